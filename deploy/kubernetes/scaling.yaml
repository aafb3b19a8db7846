# Scaling on lag. This needs KEDA in the cluster.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: streamstep-worker
spec:
  scaleTargetRef: { name: streamstep-worker }
  minReplicaCount: 1
  maxReplicaCount: 6 # no more than the ticks have partitions
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # Each change moves partitions, which must be restored.
        scaleDown: { stabilizationWindowSeconds: 900 }
        scaleUp: { stabilizationWindowSeconds: 120 }
  triggers:
    - type: kafka
      authenticationRef: { name: streamstep }
      metadata:
        bootstrapServers: kafka.example.com:9093
        consumerGroup: streamstep
        topic: ticks
        lagThreshold: "500000"
        offsetResetPolicy: earliest
        sasl: scram_sha512
        tls: enable
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: streamstep
spec:
  secretTargetRef:
    - { parameter: username, name: streamstep, key: STREAMSTEP_KAFKA__USERNAME }
    - { parameter: password, name: streamstep, key: STREAMSTEP_KAFKA__PASSWORD }
