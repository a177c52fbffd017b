# TLS from clients to the gateway. It needs a Secret named paperpit-gateway-tls.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: gateway.yaml
