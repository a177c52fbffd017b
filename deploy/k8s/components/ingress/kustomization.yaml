# The gateway and the console behind ingress-nginx. Patch in your own host names. It needs a Secret
# named paperpit-ingress-tls. List it before gateway-tls, which then encrypts the way to the pods.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources:
  - gateway.yaml
  - console.yaml
