# Scrapes swarf, for alerts.yml and grafana-health.json. swarf serves only loopback unless `http.listen` says otherwise.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: swarf
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:8740"]

# To be sent the alerts, name your Alertmanager:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["127.0.0.1:9093"]
