apiVersion: apps/v1
kind: Deployment
metadata:
  name: ladderline-worker
spec:
  replicas: 2
  # Two releases must not work side by side: the older would reject events that only the newer can read.
  # Games wait in Kafka meanwhile. See docs/upgrading.md.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: ladderline, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ladderline, app.kubernetes.io/component: worker}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8080"}
    spec:
      # A service's address would otherwise arrive as LADDERLINE_PORT.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: ladderline:0.3.0
          args: [worker]
          envFrom:
            - configMapRef: {name: ladderline}
            - secretRef: {name: ladderline}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 36
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: kernels, mountPath: /var/cache/ladderline}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: kernels, emptyDir: {}}
        - {name: scratch, emptyDir: {}}
