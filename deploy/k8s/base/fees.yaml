# Charges and invoices.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fees
  labels: &labels
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: fees
    paperpit/role: service
spec:
  replicas: 1
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      containers:
        - name: paperpit
          args: [serve, fees, --host=0.0.0.0, --port=7470, --health-port=7471, --metrics-port=9470, --wait-for-redis]
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {cpu: "1", memory: 1Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fees
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: paperpit
      app.kubernetes.io/component: fees
