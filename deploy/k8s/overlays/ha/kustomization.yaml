# Two of the gateway and each front end, two matching partitions, and a standby for every service.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: paperpit
resources:
  - ../../base
components:
  - ../../components/two-gateways
  - ../../components/two-doors
  - ../../components/two-partitions
  - ../../components/standbys
