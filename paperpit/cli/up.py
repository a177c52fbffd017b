"""`up`."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import structlog
import typer

from paperpit.cli.serving import LogLevel, ServerOptions
from paperpit.cli.verbs import Verbs
from paperpit.cli.welcome import welcome
from paperpit.cluster import Cluster
from paperpit.config import load_config
from paperpit.market.refusals import CannotStart, Invalid
from paperpit.protocol.transport import DEFAULT_PORT, DEFAULT_PORTS, check_port
from paperpit.runtime.logs import configure_logging
from paperpit.runtime.redis.settings import durability_warning

app = Verbs()

DoorPort = Annotated[
    int | None, typer.Option(min=0, max=65535, help="By default the usual one, if that is free.")
]


def _front_end_port(name: str, host: str, given: int | None, gateway_port: int) -> int:
    """A second exchange on one machine need name only its gateway's port."""
    if given is not None:
        return given
    with suppress(CannotStart):
        check_port(host, DEFAULT_PORTS[name])
        return DEFAULT_PORTS[name] if gateway_port == DEFAULT_PORT else 0
    return 0


@app.verb()
def up(
    options: ServerOptions,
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
    log_level: LogLevel = "warning",
) -> None:
    """Run the whole exchange on this machine until Ctrl-C."""
    if data and redis:
        raise Invalid("--data is for the embedded Redis; with --redis, that server keeps the state")
    config = load_config(options.config)
    configure_logging("up", log_level)
    signal.signal(signal.SIGHUP, signal.default_int_handler)
    # A shell starts a background job with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def log_death(name: str, status: int) -> None:
        structlog.get_logger().warning("process died; restarting it", name=name, status=status)

    host, access = options.host, options.access
    began_ns = time.time_ns()
    cluster = Cluster(
        host=host,
        port=port,
        fix_port=_front_end_port("fix", host, fix_port, port),
        console_port=_front_end_port("console", host, console_port, port),
        partitions=options.partitions,
        access=access,
        data=data,
        redis_url=redis,
        config=options.config,
        traffic=not options.no_traffic,
        log_level=log_level,
        log_to_stderr=True,
        on_death=log_death,
    )
    with suppress(KeyboardInterrupt), cluster:
        print(welcome(cluster, access, began_ns, config.fix), flush=True)
        if redis and (warning := durability_warning(redis)):
            structlog.get_logger().warning(warning)
        # Short sleeps, since a signal that lands on another thread does not wake this one.
        while True:
            time.sleep(0.2)
