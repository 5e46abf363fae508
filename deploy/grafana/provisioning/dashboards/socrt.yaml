apiVersion: 1
providers:
  - name: socrt
    type: file
    options:
      path: /etc/grafana/dashboards
