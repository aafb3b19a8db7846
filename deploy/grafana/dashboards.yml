apiVersion: 1
providers:
  - { name: streamstep, type: file, options: { path: /etc/grafana/dashboards } }
