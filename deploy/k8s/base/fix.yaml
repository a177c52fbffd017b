# The FIX acceptor. Its sessions are kept in Redis.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fix
  labels: &labels
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: fix
    paperpit/role: door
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
          args: [serve, fix, --host=0.0.0.0, --port=7478, --health-port=7471, --metrics-port=9470, --wait-for-redis]
          env:
            - {name: GATEWAY_HOST, value: gateway-inner}
            - {name: PAPERPIT_INNER_ADDRESS, value: "$(GATEWAY_HOST):7472"}
          ports:
            - {name: fix, containerPort: 7478}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {cpu: "1", memory: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: fix
spec:
  selector:
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: fix
  ports:
    - {name: fix, port: 7478, targetPort: fix}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fix
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: paperpit
      app.kubernetes.io/component: fix
