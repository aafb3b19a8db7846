# One replica, so that a storm is gathered in one place.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamstep-notifier
spec:
  replicas: 1
  selector:
    matchLabels: { app: streamstep-notifier }
  template:
    metadata:
      labels: { app: streamstep-notifier }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "9464" }
    spec:
      terminationGracePeriodSeconds: 90
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: notifier
          image: streamstep:0.3.0
          args: [notify, --log-json, -c, /etc/streamstep/streamstep.toml]
          envFrom:
            - secretRef: { name: streamstep }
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
            requests: { cpu: 100m, memory: 512Mi }
            limits: { memory: 512Mi }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/streamstep, readOnly: true }
      volumes:
        - name: config
          configMap: { name: streamstep }
