# One process of each service. It needs a Secret named paperpit; see docs/deploying.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - redis.yaml
  - gateway.yaml
  - matching.yaml
  - router.yaml
  - away.yaml
  - auction.yaml
  - fees.yaml
  - fix.yaml
  - console.yaml
  - network-policies.yaml
components:
  - pod
configurations:
  - service-names.yaml
configMapGenerator:
  - name: paperpit-config
    files: [paperpit.yaml]
  - name: paperpit-environment
    literals: [PAPERPIT_PARTITIONS=1]
