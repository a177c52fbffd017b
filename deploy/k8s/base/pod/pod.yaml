apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  # The new pod stands by before the old one goes, so an update is a handover.
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      # The hash differs between services, so this keeps a standby off its leader's node.
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: paperpit}
          matchLabelKeys: [pod-template-hash]
      containers:
        - name: paperpit
          image: paperpit:0.1.0
          ports:
            - {name: health, containerPort: 7471}
            - {name: metrics, containerPort: 9470}
          envFrom:
            - configMapRef: {name: paperpit-environment}
          env:
            - name: PAPERPIT_ADVERTISE
              valueFrom:
                fieldRef: {fieldPath: status.podIP}
            - name: PAPERPIT_INSTANCE
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: PAPERPIT_CONFIG
              value: /etc/paperpit/config/paperpit.yaml
          # Only readiness depends on Redis, since a restart cannot bring Redis back.
          startupProbe:
            grpc: {port: 7471, service: liveness}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            grpc: {port: 7471, service: liveness}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            grpc: {port: 7471}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/paperpit/config, readOnly: true}
      volumes:
        - name: config
          configMap: {name: paperpit-config}
