"""Starts Redis and every service on loopback, and tells when the exchange is ready."""

import os
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import grpc
import redis
from grpc_health.v1 import health_pb2, health_pb2_grpc

from paperpit.access import AccessFiles
from paperpit.cluster.ports import Reservations
from paperpit.cluster.ports import free_port as free_port
from paperpit.cluster.supervisor import Supervisor, make_scratch
from paperpit.cluster.valkey import lock_data, valkey_command
from paperpit.config import Config, load_config
from paperpit.files.text import read_text
from paperpit.files.yaml import MAX_CHARACTERS
from paperpit.market.refusals import CannotStart
from paperpit.protocol.transport import DIRECT_CHANNEL_OPTIONS, LOOPBACK, join_address
from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.capacity import full_disk
from paperpit.runtime.redis.connection import Reply, connect_sync
from paperpit.runtime.redis.lease import Leader, lease_key
from paperpit.runtime.redis.settings import check_redis
from paperpit.runtime.redis.store import check_stored_partitions

REDIS = "redis"

_REACHED_AT = {"0.0.0.0": LOOPBACK, "::": "::1"}
_CONFIG_COPY = "config.yaml"
_READY_DEADLINE_S = 120
_POLL_S = 0.03


def is_healthy(address: str) -> bool:
    with grpc.insecure_channel(address, DIRECT_CHANNEL_OPTIONS) as channel:
        stub: Any = health_pb2_grpc.HealthStub(channel)
        try:
            answer = stub.Check(health_pb2.HealthCheckRequest(), timeout=1)
        except grpc.RpcError:
            return False
    return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)


def redis_answers(url: str) -> bool:
    with suppress(redis.RedisError), connect_sync(url) as client:
        return bool(client.ping())
    return False


def wait_until(is_ready: Callable[[], bool], check: Callable[[], None] = lambda: None) -> None:
    deadline = time.monotonic() + _READY_DEADLINE_S
    while not is_ready():
        check()
        if time.monotonic() > deadline:
            raise CannotStart(f"the exchange was not ready after {_READY_DEADLINE_S} s")
        time.sleep(_POLL_S)


class Cluster:
    """An exchange that runs for as long as a `with` block.

    By default it is private: a free port, no traffic, data that is thrown away, and a log file.
    FIX and the console run only if they are given a port; 0 picks a free one.
    Without `fsync` it does not wait for the disk, which suits data that is thrown away.
    """

    def __init__(
        self,
        *,
        host: str = LOOPBACK,
        port: int = 0,
        fix_port: int | None = None,
        console_port: int | None = None,
        partitions: int = 1,
        access: AccessFiles | None = None,
        data: Path | None = None,
        redis_url: str | None = None,
        config: Path | None = None,
        traffic: bool = False,
        fsync: bool = True,
        log_level: str = "info",
        log_to_stderr: bool = False,
        on_death: Callable[[str, int], None] = lambda name, status: None,
    ) -> None:
        self._reserved = Reservations()
        self.port = port or self._reserved.pick(host)
        self.target = join_address(_REACHED_AT.get(host, host), self.port)
        self.topology = topology.Topology(partitions)
        # The names of the processes. The first partition's is plain `matching`.
        front_ends = {"fix": fix_port, "console": console_port}
        self._ports = {"gateway": self.port}
        self._ports |= {
            name: one or self._reserved.pick(host)
            for name, one in front_ends.items()
            if one is not None
        }
        self.processes = (*topology.PROCESSES, *self.topology.matching[1:], *list(self._ports)[1:])
        self.fix_port, self.console_port = map(self._ports.get, front_ends)
        self._host = host
        self._access = access or AccessFiles()
        self._health_ports = {name: self._reserved.pick(host) for name in self._ports}
        self.redis_url = redis_url or ""
        self._data, self._fsync = data, fsync
        self._config = config
        self.traffic = traffic
        self._options = ["--log-level", log_level, "--partitions", str(partitions)]
        self._options += [] if traffic else ["--no-traffic"]
        self._log_to_stderr = log_to_stderr
        self._on_death = on_death
        self._cleanup = ExitStack()
        self._scratch: Path
        self._supervisor: Supervisor

    def __enter__(self) -> Self:
        self._access.load(self._host)
        if len(set(self._ports.values())) < len(self._ports):
            raise CannotStart("the gateway, FIX and the console each need a port of their own")
        with ExitStack() as cleanup:
            cleanup.callback(self._reserved.release)
            for port in (*self._ports.values(), *self._health_ports.values()):
                self._reserved.claim(self._host, port)
            if self.redis_url:
                check_redis(self.redis_url)
            self._start(cleanup)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def pid(self, name: str) -> int:
        """The process of a service, or of `redis`."""
        return self._supervisor.pid(name)

    def kill(self, name: str, *, restart: bool = True) -> None:
        """kill -9. Without `restart`, the process stays down until `revive`."""
        self._supervisor.kill(name, hold_down=not restart)

    def signal(self, name: str, number: int) -> bool:
        """Such as SIGSTOP. False if the process is not running."""
        return self._supervisor.signal(name, number)

    def revive(self, *names: str) -> None:
        """Lets these processes, or all, be restarted again."""
        self._supervisor.let_up(*names)

    def add_standby(self, name: str) -> str:
        """Starts a second process of a stateful service. Returns its name once it stands by."""
        standby, port = f"{name}-standby", self._reserved.pick(LOOPBACK)
        self._start_process(standby, [*self._arguments(name), "--port", str(port)])
        wait_until(lambda: is_healthy(join_address(LOOPBACK, port)))
        return standby

    def configuration(self) -> Config:
        """What the configuration file said when the exchange started."""
        return load_config(self._scratch / _CONFIG_COPY if self._config else None)

    def log(self) -> str:
        """What the processes have logged, unless that goes to standard error."""
        return "".join(path.read_text() for path in sorted(self._scratch.glob("*.log")))

    def wait_until_ready(self) -> None:
        wait_until(self._is_ready)

    def _start(self, cleanup: ExitStack) -> None:
        if self._data:
            cleanup.enter_context(lock_data(self._data))
        self._scratch = make_scratch()
        output = (
            2
            if self._log_to_stderr
            else cleanup.enter_context((self._scratch / "services.log").open("ab"))
        )
        self._supervisor = Supervisor(self._scratch, output, self._on_death)
        cleanup.callback(
            self._supervisor.stop, topology.FRONT_ENDS, ["gateway"], self.processes, [REDIS]
        )

        # Whoever holds the data folder is the only exchange on it, and may take over any lease.
        instance = f"up-{secrets.token_hex(4)}" if self.redis_url else "embedded"
        if not self.redis_url:
            socket = self._scratch / "redis.sock"
            self.redis_url = f"unix://{quote(str(socket))}"
            # It is on this machine's disk, and loses no write when it is killed.
            self._options.append("--trust-redis")
            data = (self._data or self._scratch).resolve()
            log = self._scratch / "redis.log"
            self._supervisor.start(REDIS, valkey_command(socket, data, log, fsync=self._fsync))
        # A server that is loading its data tells its version, but refuses all else.
        wait_until(lambda: redis_answers(self.redis_url), self._check_alive)
        check_stored_partitions(self.redis_url, self.topology.partitions)
        if self._config:
            # A copy, so that an edit to the file cannot keep a service from restarting.
            copy = self._scratch / _CONFIG_COPY
            copy.write_text(read_text(self._config, MAX_CHARACTERS), encoding="utf-8")
            self._options += ["--config", str(copy)]
        for name in self.processes:
            self._start_process(name, [*self._arguments(name), "--instance", instance])
        wait_until(self._is_ready, self._check_alive)
        self._supervisor.keep_alive()

    def _start_process(self, name: str, arguments: list[str]) -> None:
        serve = (sys.executable, "-P", "-m", "paperpit", "serve")
        environment = {setting: "" for setting in os.environ if setting.startswith("PAPERPIT_")}
        # Kept off the command line, where any user could read its password.
        environment["PAPERPIT_REDIS"] = self.redis_url
        command = [*serve, *arguments, "--wait-for-redis", "--supervised", *self._options]
        self._supervisor.start(name, command, environment)

    def _arguments(self, name: str) -> list[str]:
        service, _, partition = name.partition(".")
        if service not in self._ports:
            return [service, *(("--partition", partition) if partition else ())]
        return [
            *(service, "--host", self._host, "--port", str(self._ports[name])),
            *("--health-port", str(self._health_ports[name]), *self._access.options()),
            *("--inner-address", f"unix:{self._scratch / 'gateway.sock'}"),
        ]

    def _check_alive(self) -> None:
        for name in self._supervisor.dead():
            last_line = self.log().strip().rpartition("\n")[2] or "see its message above"
            cause = full_disk(self._data or self._scratch) if name == REDIS else ""
            raise CannotStart(f"{name} stopped while starting: {cause or last_line}")

    def _is_ready(self) -> bool:
        with suppress(redis.RedisError), connect_sync(self.redis_url) as client:
            leases: list[Reply] = [client.get(lease_key(name)) for name in self.topology.stateful]
            host = _REACHED_AT.get(self._host, self._host)
            others = (join_address(host, port) for port in self._health_ports.values())
            leaders = (Leader.named_in(lease).address for lease in leases)
            return all(leases) and all(map(is_healthy, [*leaders, *others]))
        return False
