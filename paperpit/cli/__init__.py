"""The `paperpit` command.

Exit status: 0 all is well, 1 a check failed or an order was refused, 2 bad usage or input.
"""

import io
import os
import signal
import sys
from importlib import import_module

from paperpit.market.refusals import Refusal
from paperpit.runtime.collector import collect_rarely

BAD_INPUT = 2
_INTERRUPTED = 130


def _load_structlog_alone() -> None:
    """It would load rich for tracebacks that we do not use: a sixth of a service's start."""
    sys.modules["rich"] = None  # type: ignore[assignment]
    import_module("structlog")
    del sys.modules["rich"]


def main() -> None:
    collect_rarely()
    _load_structlog_alone()
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
    # Children are started with exec, so gRPC need not prepare for a fork.
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A user's text must not crash a terminal that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(run(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    finally:
        # Python would otherwise walk all of memory on its way out.
        collect_rarely()


def run(arguments: list[str]) -> int:
    """Runs one command, and returns its exit status."""
    # Imported here, since gRPC reads its settings when it loads.
    from paperpit.cli.app import build_app
    from paperpit.client.errors import PaperpitError
    from paperpit.client.wording import printable

    try:
        build_app(arguments[:1] == ["serve"])(arguments, prog_name="paperpit")
    except (Refusal, PaperpitError) as error:
        print(f"paperpit: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT
    except UnicodeEncodeError as error:
        print(f"paperpit: {error.object!a} is not UTF-8 text", file=sys.stderr)
        return BAD_INPUT
    except SystemExit as ending:
        return int(ending.code or 0)
    return 0
