# The first matching partition, which also owns the clock.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: matching-0
  labels: &labels
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: matching-0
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
          args: [serve, matching, --host=0.0.0.0, --port=7470, --health-port=7471, --metrics-port=9470, --wait-for-redis]
          env:
            - {name: PAPERPIT_PARTITION, value: "0"}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "1", memory: 2Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: matching-0
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: paperpit
      app.kubernetes.io/component: matching-0
