# Redis's usual ports, at any address. Patch in your own port, and `to` to narrow the addresses.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: services-to-outside-redis
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: paperpit}
    matchExpressions:
      - {key: app.kubernetes.io/component, operator: NotIn, values: [console]}
  policyTypes: [Egress]
  egress:
    - ports:
        - port: 6379
        - port: 6380
