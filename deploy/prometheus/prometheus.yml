# Use as it is, or merge into your own. The rules and the dashboard expect this job's name.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: pumpwright
    static_configs:
      # One entry a site: its http.listen, and the name that alerts should call it.
      - targets: ["127.0.0.1:9480"]
        labels:
          site: my-site
