# docs/guides/operate.md says what to do when each of these fires.
groups:
  - name: streamstep
    rules:
      - alert: StreamstepNoWorker
        expr: absent(streamstep_partitions > 0)
        for: 5m
        labels: { severity: critical }
        annotations: { summary: No worker holds a partition. }

      - alert: StreamstepNoTicks
        expr: sum(rate(streamstep_ticks_total[15m])) == 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: No ticks have come for half an hour. }

      - alert: StreamstepFallingBehind
        expr: sum(streamstep_lag_records) > 100 + 30 * sum(rate(streamstep_ticks_total[5m]))
        for: 10m
        labels: { severity: warning }
        annotations: { summary: Workers are more than half a minute behind. }

      # The join has a record for each batch of ticks, so this is some seconds' worth at the least.
      - alert: StreamstepJoinFallingBehind
        expr: sum(streamstep_join_lag_records) > 1000
        for: 10m
        labels: { severity: warning }
        annotations: { summary: Alerts of spreads and silence are late. }

      - alert: StreamstepDeadLetters
        expr: sum(increase(streamstep_dead_letters_total[15m])) > 0
        labels: { severity: warning }
        annotations: { summary: Tick messages could not be read. }

      - alert: StreamstepSetbacks
        expr: increase(streamstep_incidents_total{kind="setback"}[15m]) > 10
        labels: { severity: warning }
        annotations: { summary: A worker keeps failing to read or commit. }

      - alert: StreamstepSplitSymbol
        expr: increase(streamstep_incidents_total{kind="split_symbol"}[1h]) > 0
        labels: { severity: warning }
        annotations: { summary: A symbol is on more than one partition. }

      # These happen as a worker starts, before the first scrape, where increase() would see nothing.
      - alert: StreamstepHistoryLost
        expr: >
          streamstep_incidents_total{kind=~"ticks_expired|state_lost|state_deleted|offsets_reset"} > 0
          unless streamstep_incidents_total == streamstep_incidents_total offset 1h
        labels: { severity: warning }
        annotations: { summary: "Detectors lost some history: {{ $labels.kind }}." }

      # Remove this one if you run no notifier.
      - alert: StreamstepNoNotifier
        expr: absent(streamstep_target_failing)
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "No notifier is running, so alerts reach nobody." }

      - alert: StreamstepAlertsTooOld
        expr: increase(streamstep_deliveries_total{outcome="too_old"}[15m]) > 0
        labels: { severity: warning }
        annotations: { summary: "Alerts were too old for {{ $labels.target }}." }

      - alert: StreamstepTargetFailing
        expr: streamstep_target_failing == 1
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "Alerts are not reaching {{ $labels.target }}." }

      - alert: StreamstepAlertsWaiting
        expr: streamstep_target_oldest_alert_seconds > 600 and streamstep_target_waiting_alerts > 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "Alerts have waited over ten minutes for {{ $labels.target }}." }

      - alert: StreamstepAlertsRefused
        expr: increase(streamstep_deliveries_total{outcome="refused"}[15m]) > 0
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.target }} refuses alerts." }
