apiVersion: apps/v1
kind: Deployment
metadata:
  name: ladderline-api
spec:
  replicas: 2
  # APIs hold no state and are replaced one by one, together with the workers or after them. See docs/upgrading.md.
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: ladderline, app.kubernetes.io/component: api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ladderline, app.kubernetes.io/component: api}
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
        - name: api
          image: ladderline:0.3.0
          # One process for each core that the pod requests. Each needs the memory below.
          args: [api, --processes, "1"]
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
          # /readyz fails while any partition changes hands, which must not take every reader off the service.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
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
---
apiVersion: v1
kind: Service
metadata:
  name: ladderline
spec:
  selector: {app.kubernetes.io/name: ladderline, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 80, targetPort: http}
