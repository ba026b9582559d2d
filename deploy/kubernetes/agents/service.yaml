# Only for Prometheus to find the pod.
apiVersion: v1
kind: Service
metadata:
  name: agents
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: ranweave-agents}
  ports:
    - {name: http, port: 8080, targetPort: http}
