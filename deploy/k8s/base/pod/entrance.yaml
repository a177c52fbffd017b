# A pod that clients connect to.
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
            - {name: PAPERPIT_TOKENS, value: /etc/paperpit/tokens/tokens.yaml}
          volumeMounts:
            - {name: tokens, mountPath: /etc/paperpit/tokens, readOnly: true}
          lifecycle:
            # Serves on until the Service has stopped sending new connections here.
            preStop:
              sleep: {seconds: 5}
      volumes:
        - name: tokens
          secret:
            secretName: paperpit
            defaultMode: 0440
            items:
              - {key: tokens.yaml, path: tokens.yaml}
