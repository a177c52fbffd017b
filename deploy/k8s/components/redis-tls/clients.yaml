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
            # Repeated, since a patch puts its variables first and $(...) looks only backwards.
            - name: REDIS_PASSWORD
            - name: REDIS_HOST
            - name: PAPERPIT_REDIS
              value: rediss://:$(REDIS_PASSWORD)@$(REDIS_HOST):6379?ssl_ca_certs=/etc/paperpit/redis/ca.crt
          volumeMounts:
            - {name: redis-ca, mountPath: /etc/paperpit/redis, readOnly: true}
      volumes:
        - name: redis-ca
          secret:
            secretName: paperpit-redis-tls
            items:
              - {key: ca.crt, path: ca.crt}
