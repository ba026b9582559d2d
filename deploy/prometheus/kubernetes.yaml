# For a Prometheus inside the cluster. It finds the pods by DNS, so it needs no rights there.
# Add a name to each list for each further region.
global:
  scrape_interval: 5s

rule_files: [rules.yaml]

scrape_configs:
  - job_name: ranweave-controller
    scheme: https
    tls_config: {ca_file: ranweave-ca.crt, server_name: controller-0.controller}
    dns_sd_configs:
      - names: [_http._tcp.controller.ranweave.svc.cluster.local]
    relabel_configs: &region-from-namespace
      - source_labels: [__meta_dns_name]
        regex: '_http\._tcp\.[^.]+\.([^.]+)\..*'
        target_label: region
  - job_name: ranweave-agents
    dns_sd_configs:
      - names: [_http._tcp.agents.ranweave.svc.cluster.local]
    relabel_configs: *region-from-namespace
