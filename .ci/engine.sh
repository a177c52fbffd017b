# A private Docker engine, for .ci/containers to source. It has a network namespace of its own, so
# its bridges and ports never touch the machine's network.

engine_pid=
# The words that run a command where the engine's published ports can be reached.
beside_engine=()

# start_engine FOLDER
start_engine() {
  local home=$1 deadline=$((SECONDS + 60))
  mkdir -p "$home/data"
  echo '{}' >"$home/daemon.json"
  unset DOCKER_CONTEXT DOCKER_TLS_VERIFY
  export DOCKER_HOST="unix://$home/docker.sock"
  # Both namespaces end with the engine, and take its bridges and mounts with them. Its data is in
  # memory, so that it needs no particular file system, and a busy disk cannot cost a lease.
  local prepare='ip link set lo up && mount --make-rshared / && mount -t tmpfs tmpfs "$0"'
  unshare --net --mount sh -c "$prepare"' && exec "$@"' "$home/data" \
    dockerd --config-file "$home/daemon.json" --host "$DOCKER_HOST" --pidfile "$home/pid" \
    --data-root "$home/data" --exec-root "$home/run" --iptables=false --ip6tables=false \
    --dns 127.0.0.1 \
    >"$home/log" 2>&1 &
  engine_pid=$!
  beside_engine=(nsenter "--net=/proc/$engine_pid/ns/net")
  until docker info >/dev/null 2>&1; do
    if ! kill -0 "$engine_pid" 2>/dev/null || ((SECONDS > deadline)); then
      tail -n 20 "$home/log" >&2
      echo "the Docker engine did not start" >&2
      return 1
    fi
    sleep 0.2
  done
}

stop_engine() {
  [[ -n $engine_pid ]] || return 0
  kill "$engine_pid"
  # An engine that has hung would not end by itself.
  local deadline=$((SECONDS + 30))
  while kill -0 "$engine_pid" && ((SECONDS < deadline)); do sleep 0.2; done
  ! kill -0 "$engine_pid" || kill -KILL "$engine_pid"
}
