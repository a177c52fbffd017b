# One of several exchanges in a namespace, with every component that goes with the Redis pod.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: brokers
namePrefix: uat-
labels:
  - pairs: {app.kubernetes.io/instance: uat}
    includeSelectors: true
resources:
  - ../../../../deploy/k8s/base
components:
  - ../../../../deploy/k8s/components/two-partitions
  - ../../../../deploy/k8s/components/standbys
  - ../../../../deploy/k8s/components/two-gateways
  - ../../../../deploy/k8s/components/two-doors
  - ../../../../deploy/k8s/components/ingress
  - ../../../../deploy/k8s/components/monitoring
  - ../../../../deploy/k8s/components/gateway-tls
  - ../../../../deploy/k8s/components/inner-tls
  - ../../../../deploy/k8s/components/redis-tls
