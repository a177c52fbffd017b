# An exchange on a managed Redis.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namePrefix: uat-
resources:
  - ../../../../deploy/k8s/base
components:
  - ../../../../deploy/k8s/components/two-partitions
  - ../../../../deploy/k8s/components/outside-redis
  - ../../../../deploy/k8s/components/ingress
