apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: controller
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: ranweave-controller}
