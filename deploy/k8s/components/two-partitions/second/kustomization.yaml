# A folder of its own, so that the common pod settings are applied to this partition alone.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - matching.yaml
components:
  - ../../../base/pod
