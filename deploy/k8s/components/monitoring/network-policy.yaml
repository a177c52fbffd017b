# The Prometheus Operator gives its servers this label.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: prometheus-to-metrics
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: paperpit}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector: {}
          podSelector:
            matchExpressions:
              - {key: app.kubernetes.io/name, operator: In, values: [prometheus]}
      ports:
        - port: 9470
