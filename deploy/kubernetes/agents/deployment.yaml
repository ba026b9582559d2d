# A simulated city. Leave it out where real agents connect.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: agents
spec:
  replicas: 1
  # Two pods at once would take the same cells from each other.
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: ranweave-agents}
  template:
    metadata:
      labels: {app.kubernetes.io/name: ranweave-agents}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: agents
          image: ranweave
          args: [agents, city, --http, "0.0.0.0:8080", --connect-timeout, "0"]
          env:
            - {name: RANWEAVE_TLS, value: /certs}
            - name: RANWEAVE_CONTROLLER
              value: controller-0.controller:50051,controller-1.controller:50051
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {port: http, path: /healthz}
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {port: http, path: /healthz}
            initialDelaySeconds: 60
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: identity, mountPath: /certs, readOnly: true}
      volumes:
        - name: identity
          secret: {secretName: agents-identity, defaultMode: 288} # 0440
