# Your own Redis in place of the pod. The Secret paperpit needs the key redis-url. List it after
# two-partitions, to cover both partitions, and leave out redis-tls.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - network-policy.yaml
patches:
  - path: clients.yaml
    target: {kind: Deployment, labelSelector: app.kubernetes.io/component!=console}
  - patch: |
      $patch: delete
      apiVersion: apps/v1
      kind: StatefulSet
      metadata: {name: redis}
  - patch: |
      $patch: delete
      apiVersion: v1
      kind: Service
      metadata: {name: redis}
  - patch: |
      $patch: delete
      apiVersion: v1
      kind: Service
      metadata: {name: redis-pods}
  - patch: |
      $patch: delete
      apiVersion: networking.k8s.io/v1
      kind: NetworkPolicy
      metadata: {name: services-to-redis}
