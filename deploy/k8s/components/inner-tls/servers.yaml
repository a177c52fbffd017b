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
            - {name: PAPERPIT_INNER_TLS_CERT, value: /etc/paperpit/inner-tls/tls.crt}
            - {name: PAPERPIT_INNER_TLS_KEY, value: /etc/paperpit/inner-tls/tls.key}
          volumeMounts:
            - {name: inner-tls, mountPath: /etc/paperpit/inner-tls, readOnly: true}
      volumes:
        - name: inner-tls
          secret: {secretName: paperpit-inner-tls, defaultMode: 0440}
