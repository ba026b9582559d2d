apiVersion: 1
providers:
  - name: ranweave
    type: file
    options: {path: /etc/grafana/dashboards}
