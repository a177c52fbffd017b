# The web console. It has no state, and no way to Redis.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: console
  labels: &labels
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: console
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
          args: [serve, console, --host=0.0.0.0, --port=7480, --health-port=7471, --metrics-port=9470]
          env:
            - {name: GATEWAY_HOST, value: gateway-inner}
            - {name: PAPERPIT_INNER_ADDRESS, value: "$(GATEWAY_HOST):7472"}
          ports:
            - {name: http, containerPort: 7480}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {cpu: "1", memory: 512Mi}
---
apiVersion: v1
kind: Service
metadata:
  name: console
spec:
  selector:
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: console
  ports:
    - {name: http, port: 7480, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: console
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: paperpit
      app.kubernetes.io/component: console
