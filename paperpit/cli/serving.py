"""`serve`, and the options that `up` shares with it."""

import asyncio
import secrets
import signal
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Annotated, Literal

import typer
import uvloop

from paperpit.access import Access, AccessFiles
from paperpit.cli.verbs import Verbs
from paperpit.config import load_config
from paperpit.market.refusals import Invalid, shown
from paperpit.protocol.transport import DEFAULT_PORTS, DEFAULT_TARGET, LOOPBACK, host_of
from paperpit.runtime.collector import collect_rarely
from paperpit.runtime.grpc.inner import SERVER_NAME, InnerTls
from paperpit.runtime.grpc.server import Launch
from paperpit.runtime.kernel import topology
from paperpit.runtime.logs import configure_logging
from paperpit.runtime.redis.connection import check_url
from paperpit.runtime.redis.settings import check_once_reached, check_redis
from paperpit.runtime.tasks import until_first_ends

app = Verbs()

_SERVICES = (*topology.PROCESSES, *topology.FRONT_ENDS)

LogLevel = Annotated[
    Literal["debug", "info", "warning", "error"],
    typer.Option(envvar="PAPERPIT_LOG_LEVEL", help="`debug` logs every report."),
]


def _file(envvar: str, summary: str) -> object:
    return typer.Option(envvar=envvar, metavar="FILE", help=summary)


@dataclass
class ServerOptions:
    host: Annotated[str, typer.Option(help="The address to listen on.")] = LOOPBACK
    partitions: Annotated[
        int,
        typer.Option(
            envvar="PAPERPIT_PARTITIONS", min=1, max=topology.MAX_PARTITIONS, help="Of matching."
        ),
    ] = 1
    tokens: Annotated[Path | None, _file("PAPERPIT_TOKENS", "Who may do what.")] = None
    tls_cert: Annotated[Path | None, _file("PAPERPIT_TLS_CERT", "In PEM.")] = None
    tls_key: Annotated[Path | None, _file("PAPERPIT_TLS_KEY", "In PEM.")] = None
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Listen beyond loopback without tokens.")
    ] = False
    config: Annotated[Path | None, _file("PAPERPIT_CONFIG", "A YAML configuration.")] = None
    no_traffic: Annotated[
        bool, typer.Option("--no-traffic", help="No simulated quotes and orders.")
    ] = False

    @property
    def access(self) -> AccessFiles:
        return AccessFiles(self.tokens, self.tls_cert, self.tls_key, self.insecure)


@app.verb()
def serve(
    name: Annotated[str, typer.Argument(help=f"One of {', '.join(_SERVICES)}.")],
    options: ServerOptions,
    redis: Annotated[str, typer.Option(envvar="PAPERPIT_REDIS", metavar="URL")] = (
        f"redis://{LOOPBACK}:6379"
    ),
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="A front end's usual one, else a free one."),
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
            help="Where FIX and the console reach the gateway. "
            "The gateway listens there too, with the same tokens.",
        ),
    ] = None,
    inner_tls_cert: Annotated[
        Path | None,
        _file("PAPERPIT_INNER_TLS_CERT", f"For calls between services; it names {SERVER_NAME}."),
    ] = None,
    inner_tls_key: Annotated[Path | None, _file("PAPERPIT_INNER_TLS_KEY", "In PEM.")] = None,
    inner_ca: Annotated[
        Path | None, _file("PAPERPIT_INNER_CA", "Call other services over TLS, and trust this.")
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
    trust_redis: Annotated[
        bool,
        typer.Option(
            "--trust-redis", help="Do not skip ids after a restart of Redis that no one watched."
        ),
    ] = False,
    supervised: Annotated[bool, typer.Option("--supervised", hidden=True)] = False,
    log_level: LogLevel = "info",
) -> None:
    """Run one service."""
    host, partitions, files = options.host, options.partitions, options.access
    if name not in _SERVICES:
        raise Invalid(f"{shown(name)} is not one of the services: {', '.join(_SERVICES)}")
    if partition >= partitions:
        raise Invalid(
            f"--partition counts from 0, so with {partitions} the last is {partitions - 1}"
        )
    inner_tls = InnerTls.load(inner_tls_cert, inner_tls_key, inner_ca)
    if name in DEFAULT_PORTS:
        access = files.load(host)
    else:
        # Its one port is an inner one.
        access = Access(tls_certificate=inner_tls.certificate, tls_key=inner_tls.key)
    if name in topology.FRONT_ENDS:
        inner_address = inner_address or DEFAULT_TARGET
    elif name != "gateway":
        inner_address = None
    elif inner_address and not inner_address.startswith("unix:"):
        files.load(host_of(inner_address))
    check_url(redis)
    if name != "console" and not supervised:
        check_redis(redis, may_be_away=wait_for_redis)
    configure_logging(name, log_level)
    config = load_config(options.config)
    launch = Launch(
        redis_url=redis,
        host=host,
        port=DEFAULT_PORTS.get(name, 0) if port is None else port,
        advertised_host=advertise or host,
        instance="".join((instance or "").split()) or secrets.token_hex(4),
        config=config.model_copy(update={"traffic": False} if options.no_traffic else {}),
        debug=log_level == "debug",
        partitions=partitions,
        partition=partition,
        health_port=health_port,
        metrics_port=metrics_port,
        inner_address=inner_address,
        access=access,
        is_supervised=supervised,
        inner_tls=inner_tls,
        trusts_redis=trust_redis,
    )
    uvloop.run(_serve_until_signalled(name, launch))


async def _check_redis(name: str, launch: Launch) -> None:
    """It ends only if Redis turns out to be one that cannot be used."""
    if name != "console" and not launch.is_supervised:
        await check_once_reached(launch.redis_url)
    await asyncio.Future()


async def _serve_until_signalled(name: str, launch: Launch) -> None:
    service = import_module(f"paperpit_{name}.main")
    collect_rarely()
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    serving = asyncio.ensure_future(
        until_first_ends(_check_redis(name, launch), service.serve(launch))
    )
    serving.add_done_callback(lambda _: stop.set())
    await stop.wait()
    serving.cancel()
    with suppress(asyncio.CancelledError):
        await serving
