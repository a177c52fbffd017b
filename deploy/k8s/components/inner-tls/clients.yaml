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
            - {name: PAPERPIT_INNER_CA, value: /etc/paperpit/inner-ca/ca.crt}
          volumeMounts:
            - {name: inner-ca, mountPath: /etc/paperpit/inner-ca, readOnly: true}
      volumes:
        - name: inner-ca
          secret:
            secretName: paperpit-inner-tls
            items:
              - {key: ca.crt, path: ca.crt}
