# The one address that gRPC clients use.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gateway
  labels: &labels
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: gateway
    paperpit/role: gateway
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
          args: [serve, gateway, --host=0.0.0.0, --port=7470, --health-port=7471, --metrics-port=9470, --wait-for-redis]
          env:
            - {name: PAPERPIT_INNER_ADDRESS, value: "0.0.0.0:7472"}
          ports:
            - {name: inner, containerPort: 7472}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "1", memory: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: gateway
spec:
  selector:
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: gateway
  ports:
    - {name: grpc, port: 7470, targetPort: grpc}
---
# For FIX and the console alone, so it is apart from the Service that may be exposed.
apiVersion: v1
kind: Service
metadata:
  name: gateway-inner
spec:
  selector:
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: gateway
  ports:
    - {name: inner, port: 7472, targetPort: inner}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: paperpit
      app.kubernetes.io/component: gateway
