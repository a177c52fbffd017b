# A variable whose whole value is a Service's name follows that Service through a namePrefix.
nameReference:
  - kind: Service
    version: v1
    fieldSpecs:
      - {kind: Deployment, path: spec/template/spec/containers/env/value}
