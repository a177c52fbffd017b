# The one address that clients use.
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
            - {name: PAPERPIT_TOKENS, value: /etc/paperpit/tokens/tokens.yaml}
          volumeMounts:
            - {name: tokens, mountPath: /etc/paperpit/tokens, readOnly: true}
          lifecycle:
            # Serves on until the Service has stopped sending new connections here.
            preStop:
              sleep: {seconds: 5}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {cpu: "1", memory: 1Gi}
      volumes:
        - name: tokens
          secret:
            secretName: paperpit
            defaultMode: 0440
            items:
              - {key: tokens.yaml, path: tokens.yaml}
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
