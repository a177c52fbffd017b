# A standby for every stateful service. List it after two-partitions, to cover both partitions.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: {kind: Deployment, labelSelector: paperpit/role=service}
    patch: |
      - {op: replace, path: /spec/replicas, value: 2}
