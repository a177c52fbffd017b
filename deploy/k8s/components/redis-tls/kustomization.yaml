# TLS from the services to Redis. It needs a Secret named paperpit-redis-tls.
# List it after two-partitions, to cover both partitions.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: server.yaml
    target: {kind: StatefulSet, name: redis}
  - path: clients.yaml
    target: {kind: Deployment, labelSelector: app.kubernetes.io/component!=console}
