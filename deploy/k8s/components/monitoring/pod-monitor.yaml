apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: paperpit
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: paperpit}
    matchExpressions:
      - {key: paperpit/role, operator: NotIn, values: [store]}
  podMetricsEndpoints:
    - port: metrics
      interval: 15s
      relabelings:
        - sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]
          targetLabel: component
