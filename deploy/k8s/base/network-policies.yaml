# Each policy opens one way in. Outwards, a pod reaches only its fellows and DNS.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: closed-by-default
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: paperpit}
  policyTypes: [Ingress, Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: paperpit}
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: anyone-to-gateway
spec:
  podSelector:
    matchLabels: {paperpit/role: gateway}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: grpc
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: anyone-to-doors
spec:
  podSelector:
    matchLabels: {paperpit/role: door}
  policyTypes: [Ingress]
  ingress:
    - ports:
        - port: fix
        - port: http
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: doors-to-gateway
spec:
  podSelector:
    matchLabels: {paperpit/role: gateway}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {paperpit/role: door}
      ports:
        - port: inner
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gateway-to-services
spec:
  podSelector:
    matchLabels: {paperpit/role: service}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {paperpit/role: gateway}
      ports:
        - port: grpc
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: services-to-redis
spec:
  podSelector:
    matchLabels: {paperpit/role: store}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {paperpit/role: gateway}
        - podSelector:
            matchLabels: {paperpit/role: service}
        - podSelector:
            matchLabels: {paperpit/role: door, app.kubernetes.io/component: fix}
      ports:
        - port: redis
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: scraper-to-metrics
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: paperpit}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector: {}
          podSelector:
            matchLabels: {paperpit/scraper: "true"}
      ports:
        - port: metrics
