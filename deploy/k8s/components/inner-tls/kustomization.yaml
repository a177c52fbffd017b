# TLS from FIX and the console to the gateway, and from the gateway to the services. It needs a
# Secret named paperpit-inner-tls. List it after two-partitions, to cover both partitions.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: servers.yaml
    target: {kind: Deployment, labelSelector: "paperpit/role in (gateway, service)"}
  - path: clients.yaml
    target: {kind: Deployment, labelSelector: "paperpit/role in (gateway, door)"}
