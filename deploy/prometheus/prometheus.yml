global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  # The rules and the dashboard expect this job's name, and name a process unit by `instance`.
  - job_name: socrt
    static_configs:
      - targets: ["socrt:9464"]
        labels: {instance: reactor}
