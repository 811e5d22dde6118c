# For a Prometheus on the node. Under Kubernetes, use the PodMonitor.
rule_files:
  - alerts.yml
scrape_configs:
  - job_name: pageqos
    scrape_interval: 15s
    static_configs:
      - targets: ["127.0.0.1:9742"]
