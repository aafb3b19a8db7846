# scaling.yaml sets the number of replicas. On SIGTERM a worker snapshots and leaves its group.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamstep-worker
spec:
  strategy: { type: Recreate } # so that one release never replays another's ticks
  selector:
    matchLabels: { app: streamstep-worker }
  template:
    metadata:
      labels: { app: streamstep-worker }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9464" }
    spec:
      terminationGracePeriodSeconds: 90
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: streamstep:0.3.0
          args: [run, --log-json, -c, /etc/streamstep/streamstep.toml]
          envFrom:
            - secretRef: { name: streamstep }
          env:
            # A container that restarts in its pod then ends its own open transaction at once.
            - name: STREAMSTEP_KAFKA__INSTANCE
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
          ports:
            - { name: http, containerPort: 9464 }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            initialDelaySeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/streamstep, readOnly: true }
      volumes:
        - name: config
          configMap: { name: streamstep }
