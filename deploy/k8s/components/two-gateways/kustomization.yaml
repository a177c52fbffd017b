# A second gateway behind the same Service.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
replicas:
  - {name: gateway, count: 2}
