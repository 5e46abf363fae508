# A simulated plant, socrt, Prometheus and Grafana. Set SOCRT_TOKEN and GRAFANA_PASSWORD first.
name: socrt

x-confined: &confined
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local              # rotates, where the default fills the disk

x-socrt: &socrt
  <<: *confined
  build:
    context: ../..
    dockerfile: deploy/Dockerfile
  init: true

services:
  plant:
    <<: *socrt
    command: [plant, /etc/socrt/config.yaml]
    volumes:
      - ./reactor:/etc/socrt:ro
    networks: [control]
    healthcheck:
      disable: true            # the image's check is for `socrt run`

  socrt:
    <<: *socrt
    command: [run, /etc/socrt/config.yaml, --listen, "0.0.0.0:9464", --state-dir, /var/lib/socrt]
    environment:
      SOCRT_TOKEN: ${SOCRT_TOKEN:?set SOCRT_TOKEN to a long random string}
    volumes:
      - ./reactor:/etc/socrt:ro
      - state:/var/lib/socrt
    networks: [control, monitoring]
    ports: ["127.0.0.1:9464:9464"]
    stop_grace_period: 90s
    depends_on: [plant]

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    networks: [monitoring]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD for the user admin}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/socrt.json
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    networks: [monitoring]
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]

networks:
  control:
    internal: true             # the simulated PLC takes writes from anyone who can reach it
  monitoring: {}

volumes:
  state: {}
  prometheus: {}
  grafana: {}
