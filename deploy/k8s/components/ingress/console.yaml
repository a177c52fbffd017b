# The console. Its WebSocket pings often enough for nginx's default timeouts.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: console
  labels:
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: console
  annotations:
    nginx.ingress.kubernetes.io/backend-protocol: HTTP
spec:
  ingressClassName: nginx
  tls:
    - hosts: [console.paperpit.example.com]
      secretName: paperpit-ingress-tls
  rules:
    - host: console.paperpit.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: console
                port: {number: 7480}
