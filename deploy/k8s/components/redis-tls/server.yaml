# Redis takes TLS on its usual port, and plain text on none. Clients still give the password.
- {op: add, path: /spec/template/spec/containers/0/args/-, value: --port}
- {op: add, path: /spec/template/spec/containers/0/args/-, value: "0"}
- {op: add, path: /spec/template/spec/containers/0/args/-, value: --tls-port}
- {op: add, path: /spec/template/spec/containers/0/args/-, value: "6379"}
- {op: add, path: /spec/template/spec/containers/0/args/-, value: --tls-cert-file}
- {op: add, path: /spec/template/spec/containers/0/args/-, value: /etc/redis-tls/tls.crt}
- {op: add, path: /spec/template/spec/containers/0/args/-, value: --tls-key-file}
- {op: add, path: /spec/template/spec/containers/0/args/-, value: /etc/redis-tls/tls.key}
- {op: add, path: /spec/template/spec/containers/0/args/-, value: --tls-auth-clients}
- {op: add, path: /spec/template/spec/containers/0/args/-, value: "no"}
- op: add
  path: /spec/template/spec/containers/0/volumeMounts/-
  value: {name: tls, mountPath: /etc/redis-tls, readOnly: true}
- op: add
  path: /spec/template/spec/volumes/-
  value:
    name: tls
    secret: {secretName: paperpit-redis-tls, defaultMode: 0440}
