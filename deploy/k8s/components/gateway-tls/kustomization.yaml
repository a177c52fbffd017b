# TLS from clients to the gateway, FIX and the console. It needs a Secret named paperpit-gateway-tls.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: entrance.yaml
    target: {kind: Deployment, labelSelector: "paperpit/role in (gateway, door)"}
  - target: {kind: Ingress, labelSelector: app.kubernetes.io/component=gateway}
    patch: |
      - op: replace
        path: /metadata/annotations/nginx.ingress.kubernetes.io~1backend-protocol
        value: GRPCS
  - target: {kind: Ingress, labelSelector: app.kubernetes.io/component=console}
    patch: |
      - op: replace
        path: /metadata/annotations/nginx.ingress.kubernetes.io~1backend-protocol
        value: HTTPS
