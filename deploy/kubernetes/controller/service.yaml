# Gives the names controller-0.controller and controller-1.controller. They exist from a pod's
# start, so that no agent has a failed look-up cached when that pod comes to lead.
apiVersion: v1
kind: Service
metadata:
  name: controller
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: ranweave-controller}
  ports:
    - {name: grpc, port: 50051, targetPort: grpc}
    - {name: http, port: 8080, targetPort: http}
