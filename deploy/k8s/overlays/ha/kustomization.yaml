# Two gateways, two matching partitions, and a standby for every stateful service.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: paperpit
resources:
  - ../../base
components:
  - ../../components/two-gateways
  - ../../components/two-partitions
  - ../../components/standbys
