apiVersion: v1
kind: Namespace
metadata:
  name: ranweave
  labels:
    pod-security.kubernetes.io/enforce: restricted
