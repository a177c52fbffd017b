# For a cluster on your own machine. Its password and tokens are public.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: paperpit
resources:
  - ../../base
secretGenerator:
  - name: paperpit
    literals: [redis-password=dev-redis-password]
    files: [tokens.yaml]
