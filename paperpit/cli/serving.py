"""`up` and `serve`."""

import asyncio
import gc
import secrets
import signal
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal

import structlog
import typer
import uvloop

from paperpit.access import Access, AccessFiles
from paperpit.config import load_config
from paperpit.market.refusals import CannotStart, Invalid, shown
from paperpit.runtime import topology
from paperpit.runtime.connection import check_redis, check_url, durability_warning
from paperpit.runtime.logs import configure_logging
from paperpit.runtime.server import Launch
from paperpit.transport import DEFAULT_PORT, DEFAULT_PORTS, DEFAULT_TARGET, LOOPBACK, check_port

app = typer.Typer()

_SERVICES = (*topology.PROCESSES, *topology.DOORS)

ConfigFile = Annotated[
    Path | None,
    typer.Option(envvar="PAPERPIT_CONFIG", metavar="FILE", help="A YAML configuration."),
]
NoTraffic = Annotated[bool, typer.Option("--no-traffic", help="No simulated quotes and orders.")]
Host = Annotated[str, typer.Option(help="The address to listen on.")]
Partitions = Annotated[
    int,
    typer.Option(
        envvar="PAPERPIT_PARTITIONS",
        min=1,
        max=topology.MAX_PARTITIONS,
        help="How many matching partitions there are.",
    ),
]
Tokens = Annotated[
    Path | None, typer.Option(envvar="PAPERPIT_TOKENS", metavar="FILE", help="Who may do what.")
]
TlsCert = Annotated[
    Path | None, typer.Option(envvar="PAPERPIT_TLS_CERT", metavar="FILE", help="In PEM.")
]
TlsKey = Annotated[
    Path | None, typer.Option(envvar="PAPERPIT_TLS_KEY", metavar="FILE", help="In PEM.")
]
DoorPort = Annotated[
    int | None, typer.Option(min=0, max=65535, help="By default the usual one, if that is free.")
]
Insecure = Annotated[
    bool, typer.Option("--insecure", help="Listen beyond loopback without tokens.")
]
LogLevel = Annotated[
    Literal["debug", "info", "warning", "error"],
    typer.Option(envvar="PAPERPIT_LOG_LEVEL", help="`debug` logs every report."),
]


def _door_port(name: str, host: str, given: int | None, gateway_port: int) -> int:
    """A second exchange on one machine need name only its gateway's port."""
    if given is not None:
        return given
    with suppress(CannotStart):
        check_port(host, DEFAULT_PORTS[name])
        return DEFAULT_PORTS[name] if gateway_port == DEFAULT_PORT else 0
    return 0


@app.command()
def up(
    host: Host = LOOPBACK,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = DEFAULT_PORT,
    fix_port: DoorPort = None,
    console_port: DoorPort = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the state here, across restarts.")
    ] = None,
    redis: Annotated[
        str | None,
        typer.Option(
            envvar="PAPERPIT_REDIS", metavar="URL", help="Use this Redis, not the embedded one."
        ),
    ] = None,
    partitions: Partitions = 1,
    tokens: Tokens = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    insecure: Insecure = False,
    config: ConfigFile = None,
    no_traffic: NoTraffic = False,
    log_level: LogLevel = "warning",
) -> None:
    """Run the whole exchange on this machine until Ctrl-C."""
    from paperpit.cli.welcome import welcome
    from paperpit.cluster import Cluster

    if data and redis:
        raise Invalid("--data is for the embedded Redis; with --redis, that server keeps the state")
    load_config(config)
    configure_logging("up", log_level)
    signal.signal(signal.SIGHUP, signal.default_int_handler)
    # A shell starts a background job with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def log_death(name: str, status: int) -> None:
        structlog.get_logger().warning("process died; restarting it", name=name, status=status)

    access = AccessFiles(tokens, tls_cert, tls_key, insecure)
    began_ns = time.time_ns()
    cluster = Cluster(
        host=host,
        port=port,
        fix_port=_door_port("fix", host, fix_port, port),
        console_port=_door_port("console", host, console_port, port),
        partitions=partitions,
        access=access,
        data=data,
        redis_url=redis,
        config=config,
        traffic=not no_traffic,
        log_level=log_level,
        log_to_stderr=True,
        on_death=log_death,
    )
    with suppress(KeyboardInterrupt), cluster:
        print(welcome(cluster, access, began_ns), flush=True)
        if redis and (warning := durability_warning(redis)):
            structlog.get_logger().warning(warning)
        # Short sleeps, since a signal that lands on another thread does not wake this one.
        while True:
            time.sleep(0.2)


@app.command()
def serve(
    name: Annotated[str, typer.Argument(help=f"One of {', '.join(_SERVICES)}.")],
    redis: Annotated[str, typer.Option(envvar="PAPERPIT_REDIS", metavar="URL")] = (
        f"redis://{LOOPBACK}:6379"
    ),
    host: Host = LOOPBACK,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="A front door's usual one, else a free one."),
    ] = None,
    advertise: Annotated[
        str | None,
        typer.Option(envvar="PAPERPIT_ADVERTISE", metavar="HOST", help="Where others reach it."),
    ] = None,
    instance: Annotated[
        str | None,
        typer.Option(
            envvar="PAPERPIT_INSTANCE",
            help="A name that no other live process of this service has. "
            "After a restart under the same name it leads again at once.",
        ),
    ] = None,
    partition: Annotated[
        int, typer.Option(envvar="PAPERPIT_PARTITION", min=0, help="For matching: which, from 0.")
    ] = 0,
    inner_address: Annotated[
        str | None,
        typer.Option(
            envvar="PAPERPIT_INNER_ADDRESS",
            metavar="HOST:PORT",
            help="Where FIX and the console reach the gateway, without TLS. "
            "The gateway listens there too, with the same tokens.",
        ),
    ] = None,
    health_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="gRPC health alone, without TLS.")
    ] = None,
    metrics_port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Prometheus metrics, over HTTP.")
    ] = None,
    wait_for_redis: Annotated[
        bool, typer.Option("--wait-for-redis", help="Start even if Redis is away.")
    ] = False,
    partitions: Partitions = 1,
    tokens: Tokens = None,
    tls_cert: TlsCert = None,
    tls_key: TlsKey = None,
    insecure: Insecure = False,
    config: ConfigFile = None,
    no_traffic: NoTraffic = False,
    log_level: LogLevel = "info",
) -> None:
    """Run one service."""
    if name not in _SERVICES:
        raise Invalid(f"{shown(name)} is not one of the services: {', '.join(_SERVICES)}")
    if partition >= partitions:
        raise Invalid(
            f"--partition counts from 0, so with {partitions} the last is {partitions - 1}"
        )
    files = AccessFiles(tokens, tls_cert, tls_key, insecure)
    access = files.load(host) if name in DEFAULT_PORTS else Access()
    if name in topology.DOORS:
        inner_address = inner_address or DEFAULT_TARGET
    elif name != "gateway":
        inner_address = None
    elif inner_address and not inner_address.startswith("unix:"):
        files.load(inner_address.rpartition(":")[0].strip("[]"))
    check_url(redis)
    if not wait_for_redis and name != "console":
        check_redis(redis)
    configure_logging(name, log_level)
    launch = Launch(
        redis_url=redis,
        host=host,
        port=DEFAULT_PORTS.get(name, 0) if port is None else port,
        advertised_host=advertise or host,
        instance="".join((instance or "").split()) or secrets.token_hex(4),
        config=load_config(config).model_copy(update={"traffic": False} if no_traffic else {}),
        debug=log_level == "debug",
        partitions=partitions,
        partition=partition,
        health_port=health_port,
        metrics_port=metrics_port,
        inner_address=inner_address,
        access=access,
    )
    uvloop.run(_serve_until_signalled(name, launch))


async def _serve_until_signalled(name: str, launch: Launch) -> None:
    service = import_module(f"paperpit_{name}.main")
    # The books hold no garbage, and each full collection would stop the service to walk them.
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    serving = asyncio.ensure_future(service.serve(launch))
    serving.add_done_callback(lambda _: stop.set())
    await stop.wait()
    serving.cancel()
    with suppress(asyncio.CancelledError):
        await serving
