# Redis and each service in a container of its own; see docs/deploying.md.

x-settings: &settings
  PAPERPIT_CONFIG: /etc/paperpit/config/paperpit.yaml
  PAPERPIT_PARTITIONS: "1"

x-environment: &environment
  <<: *settings
  PAPERPIT_REDIS: redis://:${PAPERPIT_REDIS_PASSWORD:?set it to letters and digits}@redis:6379

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-service: &service
  <<: *confined
  image: ${PAPERPIT_IMAGE:-paperpit:0.1.0}
  user: "10001:10001"
  mem_limit: 1g
  stop_grace_period: 20s
  depends_on: [redis]
  volumes:
    - ./k8s/base/paperpit.yaml:/etc/paperpit/config/paperpit.yaml:ro
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - |
        import grpc
        from grpc_health.v1 import health_pb2 as pb, health_pb2_grpc as rpc
        health = rpc.HealthStub(grpc.insecure_channel("127.0.0.1:7471"))
        answer = health.Check(pb.HealthCheckRequest(), timeout=2)
        raise SystemExit(answer.status != answer.SERVING)
    interval: 10s
    timeout: 10s
    start_period: 60s

x-entrance: &entrance
  <<: *service
  volumes:
    - ./k8s/base/paperpit.yaml:/etc/paperpit/config/paperpit.yaml:ro
    - ${PAPERPIT_TOKENS:?set it to the full path of a tokens file}:/etc/paperpit/tokens/tokens.yaml:ro

services:
  redis:
    <<: *confined
    image: ${PAPERPIT_REDIS_IMAGE:-redis:7.4}
    user: "999:999"
    mem_limit: 4g
    stop_grace_period: 30s
    entrypoint: [redis-server]
    command: [
      --dir, /data,
      --appendonly, "yes",
      --appendfsync, always,
      --save, "",
      --maxmemory, 2gb,
      --maxmemory-policy, noeviction,
      --requirepass, "${PAPERPIT_REDIS_PASSWORD}",
      --unixsocket, /tmp/redis.sock,
    ]
    environment:
      REDISCLI_AUTH: ${PAPERPIT_REDIS_PASSWORD}
    volumes: ["data:/data"]
    tmpfs: [/tmp]
    healthcheck:
      test: [CMD, sh, -c, redis-cli -s /tmp/redis.sock ping | grep -q PONG]
      interval: 5s

  gateway:
    <<: *entrance
    command: [serve, gateway, --host=0.0.0.0, --port=7470, --health-port=7471, --metrics-port=9470, --wait-for-redis]
    environment:
      <<: *environment
      PAPERPIT_ADVERTISE: gateway
      PAPERPIT_INSTANCE: gateway
      PAPERPIT_TOKENS: /etc/paperpit/tokens/tokens.yaml
      PAPERPIT_INNER_ADDRESS: "0.0.0.0:7472"
    networks:
      default: {aliases: [gateway-inner]}
    ports: ["${PAPERPIT_PUBLISH:-127.0.0.1:7470}:7470"]

  fix:
    <<: *entrance
    command: [serve, fix, --host=0.0.0.0, --port=7478, --health-port=7471, --metrics-port=9470, --wait-for-redis]
    environment:
      <<: *environment
      PAPERPIT_ADVERTISE: fix
      PAPERPIT_INSTANCE: fix
      PAPERPIT_TOKENS: /etc/paperpit/tokens/tokens.yaml
      PAPERPIT_INNER_ADDRESS: gateway-inner:7472
    ports: ["${PAPERPIT_PUBLISH_FIX:-127.0.0.1:7478}:7478"]

  console:
    <<: *entrance
    mem_limit: 512m
    command: [serve, console, --host=0.0.0.0, --port=7480, --health-port=7471, --metrics-port=9470]
    environment:
      <<: *settings
      PAPERPIT_ADVERTISE: console
      PAPERPIT_INSTANCE: console
      PAPERPIT_TOKENS: /etc/paperpit/tokens/tokens.yaml
      PAPERPIT_INNER_ADDRESS: gateway-inner:7472
    ports: ["${PAPERPIT_PUBLISH_CONSOLE:-127.0.0.1:7480}:7480"]

  matching-0:
    <<: *service
    mem_limit: 2g
    command: [serve, matching, --host=0.0.0.0, --port=7470, --health-port=7471, --metrics-port=9470, --wait-for-redis]
    environment:
      <<: *environment
      PAPERPIT_ADVERTISE: matching-0
      PAPERPIT_INSTANCE: matching-0
      PAPERPIT_PARTITION: "0"

  router:
    <<: *service
    command: [serve, router, --host=0.0.0.0, --port=7470, --health-port=7471, --metrics-port=9470, --wait-for-redis]
    environment:
      <<: *environment
      PAPERPIT_ADVERTISE: router
      PAPERPIT_INSTANCE: router

  away:
    <<: *service
    command: [serve, away, --host=0.0.0.0, --port=7470, --health-port=7471, --metrics-port=9470, --wait-for-redis]
    environment:
      <<: *environment
      PAPERPIT_ADVERTISE: away
      PAPERPIT_INSTANCE: away

  auction:
    <<: *service
    mem_limit: 512m
    command: [serve, auction, --host=0.0.0.0, --port=7470, --health-port=7471, --metrics-port=9470, --wait-for-redis]
    environment:
      <<: *environment
      PAPERPIT_ADVERTISE: auction
      PAPERPIT_INSTANCE: auction

  fees:
    <<: *service
    command: [serve, fees, --host=0.0.0.0, --port=7470, --health-port=7471, --metrics-port=9470, --wait-for-redis]
    environment:
      <<: *environment
      PAPERPIT_ADVERTISE: fees
      PAPERPIT_INSTANCE: fees

volumes:
  data: {}
