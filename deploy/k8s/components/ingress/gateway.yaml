# The gRPC API.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: gateway
  labels:
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: gateway
  annotations:
    nginx.ingress.kubernetes.io/backend-protocol: GRPC
    # To nginx a whole session is one request, which it would cut at 1 MB or after a quiet minute.
    # The controller's own ConfigMap must also raise client-body-timeout.
    nginx.ingress.kubernetes.io/proxy-body-size: "0"
    nginx.ingress.kubernetes.io/proxy-read-timeout: "86400"
    nginx.ingress.kubernetes.io/proxy-send-timeout: "86400"
spec:
  ingressClassName: nginx
  tls:
    - hosts: [paperpit.example.com]
      secretName: paperpit-ingress-tls
  rules:
    - host: paperpit.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: gateway
                port: {number: 7470}
