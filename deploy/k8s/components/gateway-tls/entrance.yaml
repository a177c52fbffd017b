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
            - {name: PAPERPIT_TLS_CERT, value: /etc/paperpit/tls/tls.crt}
            - {name: PAPERPIT_TLS_KEY, value: /etc/paperpit/tls/tls.key}
          volumeMounts:
            - {name: tls, mountPath: /etc/paperpit/tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: paperpit-gateway-tls, defaultMode: 0440}
