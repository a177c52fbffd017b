apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      containers:
        - name: paperpit
          env:
            - {name: REDIS_PASSWORD, $patch: delete}
            - {name: REDIS_HOST, $patch: delete}
            - name: PAPERPIT_REDIS
              value: null
              valueFrom:
                secretKeyRef: {name: paperpit, key: redis-url}
          volumeMounts:
            - {name: redis-ca, mountPath: /etc/paperpit/redis, readOnly: true}
      volumes:
        # Only for a Redis whose certificate comes from a private authority.
        - name: redis-ca
          secret:
            secretName: paperpit-redis-tls
            optional: true
            items:
              - {key: ca.crt, path: ca.crt}
