# All of the exchange's state.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: redis
  labels: &labels
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: redis
    paperpit/role: store
spec:
  serviceName: redis-pods
  replicas: 1
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.4
          command: [redis-server]
          args:
            - --dir
            - /data
            - --appendonly
            - "yes"
            # The only setting under which a reply means that the write is on disk.
            - --appendfsync
            - always
            - --save
            - ""
            # Half of the memory limit, since rewriting the log forks the server.
            - --maxmemory
            - 2gb
            - --maxmemory-policy
            - noeviction
            - --requirepass
            - $(REDISCLI_AUTH)
            # For the probes, which then work the same with TLS as without.
            - --unixsocket
            - /tmp/redis.sock
          # Redis exits when its disk is full. This puts the cause in `kubectl describe pod`.
          terminationMessagePolicy: FallbackToLogsOnError
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {name: paperpit, key: redis-password}
          ports:
            - {name: redis, containerPort: 6379}
          # Redis answers LOADING, not PONG, until it has read its log.
          startupProbe:
            exec: &ping
              command: [sh, -c, redis-cli -s /tmp/redis.sock ping | grep -q PONG]
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 300
          livenessProbe:
            exec: *ping
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            exec: *ping
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 3Gi}
            limits: {cpu: "2", memory: 4Gi}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: socket, mountPath: /tmp}
      volumes:
        - name: socket
          emptyDir: {medium: Memory, sizeLimit: 1Mi}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
# Not headless: its address outlives the pod, so no cached DNS answer prolongs an outage.
apiVersion: v1
kind: Service
metadata:
  name: redis
spec:
  selector:
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: redis
  ports:
    - {name: redis, port: 6379, targetPort: redis}
---
# The headless Service that a StatefulSet asks for.
apiVersion: v1
kind: Service
metadata:
  name: redis-pods
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: paperpit
    app.kubernetes.io/component: redis
  ports:
    - {name: redis, port: 6379, targetPort: redis}
