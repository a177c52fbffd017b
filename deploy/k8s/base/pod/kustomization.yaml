# What the pods of the services have in common.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: pod.yaml
    target: {kind: Deployment}
  # Whoever can read Redis controls the exchange, and the console has no need to.
  - path: redis-client.yaml
    target: {kind: Deployment, labelSelector: app.kubernetes.io/component!=console}
  - path: entrance.yaml
    target: {kind: Deployment, labelSelector: "paperpit/role in (gateway, door)"}
  - target: {kind: Deployment, labelSelector: "paperpit/role in (gateway, service)"}
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/ports/-
        value: {name: grpc, containerPort: 7470}
  # Without Redis no pod is ready, and by default that would hold up the drain of every node.
  - target: {kind: PodDisruptionBudget}
    patch: |
      - {op: add, path: /spec/unhealthyPodEvictionPolicy, value: AlwaysAllow}
