tokens:
  - {token: dev-operator-token, roles: [operator]}
  - {token: dev-broker-token, firm: BROKER, roles: [trader, drop_copy]}
