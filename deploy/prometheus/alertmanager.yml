# Shows alerts on its own page, and sends them nowhere. Add your receivers here.
route:
  receiver: nobody
  group_by: [alertname, direction]
receivers:
  - name: nobody
