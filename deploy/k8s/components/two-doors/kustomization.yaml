# A second FIX acceptor and a second console, behind the same Services.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
replicas:
  - {name: fix, count: 2}
  - {name: console, count: 2}
