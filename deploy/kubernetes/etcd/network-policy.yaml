# This etcd asks for no credentials, so only its peers and the controllers may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: etcd
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: ranweave-etcd}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: client}]
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: ranweave-controller}
    - ports: [{port: peer}]
      from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: ranweave-etcd}
