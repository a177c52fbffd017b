# An overlay's own labels reach the PodMonitor's selector too, so it finds one exchange's pods.
commonLabels:
  - {kind: PodMonitor, path: spec/selector/matchLabels, create: true}
