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
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: paperpit, key: redis-password}
            - name: REDIS_HOST
              value: redis
            - name: PAPERPIT_REDIS
              value: redis://:$(REDIS_PASSWORD)@$(REDIS_HOST):6379
