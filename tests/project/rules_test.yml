# For `promtool test rules`: nothing fires while all is well, and each rule fires on its fault.
rule_files: [../../deploy/prometheus/rules.yml]
tests:
  - name: all is well
    interval: 1m
    input_series:
      - { series: streamstep_partitions, values: 3x120 }
      - { series: streamstep_ticks_total, values: 0+6000x120 }
      - { series: streamstep_lag_records, values: 500x120 }
      - { series: streamstep_dead_letters_total, values: 4x120 }
      - { series: 'streamstep_incidents_total{kind="setback"}', values: 2x120 }
      - { series: 'streamstep_incidents_total{kind="state_lost"}', values: 1x120 }
      - { series: 'streamstep_target_failing{target="a"}', values: 0x120 }
      - { series: 'streamstep_target_oldest_alert_seconds{target="a"}', values: 2x120 }
      - { series: 'streamstep_target_waiting_alerts{target="a"}', values: 3x120 }
      - { series: streamstep_join_lag_records, values: 20x120 }
    promql_expr_test:
      - { expr: count(ALERTS), eval_time: 90m, exp_samples: [] }

  - name: all is wrong
    interval: 1m
    input_series:
      - { series: streamstep_partitions, values: 0x60 }
      - { series: streamstep_ticks_total, values: 7x60 }
      - { series: streamstep_lag_records, values: 5000x60 }
      - { series: streamstep_dead_letters_total, values: 0+1x60 }
      - { series: 'streamstep_incidents_total{kind="setback"}', values: 0+2x60 }
      - { series: 'streamstep_incidents_total{kind="split_symbol"}', values: 0+1x60 }
      - { series: 'streamstep_incidents_total{kind="state_lost"}', values: 1x60 }
      - { series: 'streamstep_target_failing{target="a"}', values: 1x60 }
      - { series: 'streamstep_target_oldest_alert_seconds{target="a"}', values: 0+60x60 }
      - { series: 'streamstep_target_waiting_alerts{target="a"}', values: 3x60 }
      - { series: streamstep_join_lag_records, values: 5000x60 }
      - { series: 'streamstep_deliveries_total{target="a",outcome="refused"}', values: 0+1x60 }
      - { series: 'streamstep_deliveries_total{target="a",outcome="too_old"}', values: 0+1x60 }
    promql_expr_test:
      - expr: count(count by (alertname) (ALERTS{alertstate="firing"}))
        eval_time: 40m
        exp_samples: [{ labels: "{}", value: 12 }]

  - name: the notifier dies
    interval: 1m
    input_series:
      - { series: 'streamstep_target_failing{target="a"}', values: 0x10 stale }
    promql_expr_test:
      - { expr: 'count(ALERTS{alertname="StreamstepNoNotifier"})', eval_time: 9m, exp_samples: [] }
      - expr: count(ALERTS{alertname="StreamstepNoNotifier", alertstate="firing"})
        eval_time: 17m
        exp_samples: [{ labels: "{}", value: 1 }]
