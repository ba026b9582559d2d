global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yaml]

scrape_configs:
  - job_name: ranweave-controller
    static_configs:
      - targets: ["controller:8080"]
        labels: {region: default}
  - job_name: ranweave-agents
    static_configs:
      - targets: ["agents-0:8080", "agents-1:8080", "agents-2:8080"]
        labels: {region: default}
