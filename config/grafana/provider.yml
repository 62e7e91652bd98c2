apiVersion: 1
providers:
  - name: feegauge
    type: file
    options:
      path: /etc/grafana/dashboards
