# A prefix over a shipped overlay.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namePrefix: uat-
resources:
  - ../../../../deploy/k8s/overlays/dev
