# The secrets are not in these files. Make them first:
#   kubectl create secret generic streamstep \
#     --from-literal=STREAMSTEP_KAFKA__USERNAME=... \
#     --from-literal=STREAMSTEP_KAFKA__PASSWORD=... \
#     --from-literal=STREAMSTEP_NOTIFY__TARGETS__DESK__URL=...
apiVersion: v1
kind: ConfigMap
metadata:
  name: streamstep
data:
  streamstep.toml: |
    [detector]
    # For each symbol, however fast it ticks. `streamstep tune` fits these to your own history.
    false_alarm_period = "90d"
    min_change = "0.5%"

    [monitor]
    # What one worker can hold within its memory limit, should it be the only one.
    max_symbols = 50_000
    # On the first start, history teaches the detectors and pages nobody.
    warm_up_until = "now"

    [kafka]
    brokers = "kafka.example.com:9093"
    client = "confluent"
    security_protocol = "SASL_SSL"
    sasl_mechanism = "SCRAM-SHA-512"

    [notify.targets.desk]
    kind = "slack"
    max_age = "1h"
