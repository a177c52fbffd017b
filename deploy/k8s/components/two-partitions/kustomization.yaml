# Matching in two partitions. Stored data keeps its number, so choose before the first start.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - second
configMapGenerator:
  - name: paperpit-environment
    behavior: merge
    literals: [PAPERPIT_PARTITIONS=2]
