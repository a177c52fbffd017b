# Each policy opens one way in. Outwards, a pod reaches only its fellows and DNS.
# Ports go by number, since some network plugins drop a rule whose ports have only names.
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
        # OpenShift's DNS pods listen here.
        - {port: 5353, protocol: UDP}
        - {port: 5353, protocol: TCP}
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
        - port: 7470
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
        - port: 7478
        - port: 7480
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
        - port: 7472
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
        - port: 7470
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
        - port: 6379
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
            # An expression, since kustomize adds an overlay's own labels to every matchLabels.
            matchExpressions:
              - {key: paperpit/scraper, operator: In, values: ["true"]}
      ports:
        - port: 9470
