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
            - name: PAPERPIT_REDIS
              value: redis://:$(REDIS_PASSWORD)@redis:6379
