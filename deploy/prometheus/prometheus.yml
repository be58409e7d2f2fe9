# For a daemon, Prometheus and Alertmanager on one host.
global:
  scrape_interval: 15s
  evaluation_interval: 15s
  # Where your copy of docs/alerts.md is served. Each alert's runbook_url points into it.
  # external_labels: {srgm_runbook_url: "https://git.example.com/srgm-stream/docs/alerts.md"}

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: srgm-stream
    # With a token or TLS under [http]:
    # authorization: {credentials_file: /etc/prometheus/srgm-token}
    # scheme: https
    static_configs:
      - targets: ["127.0.0.1:9464"]  # List every instance. Never scrape through a load balancer.
