"""What `paperpit up` prints when the exchange is ready."""

import shlex
import shutil
import sys
from pathlib import Path

from paperpit.access import AccessFiles
from paperpit.client import Client
from paperpit.client.wording import clock_time
from paperpit.cluster import Cluster
from paperpit.config import FixSettings
from paperpit.market import times
from paperpit.protocol.transport import DEFAULT_TARGET


def _program() -> str:
    """How to call this program from another terminal."""
    script = Path(sys.executable).with_name("paperpit")
    if shutil.which("paperpit") == str(script):
        return "paperpit"
    if script.is_relative_to(Path.cwd()):
        script = script.relative_to(Path.cwd())
    return shlex.quote(str(script)) if script.exists() else f"{sys.executable} -m paperpit"


def _addresses(cluster: Cluster, access: AccessFiles, comp_id: str) -> str:
    host, scheme = cluster.target.rpartition(":")[0], "https" if access.tls_cert else "http"
    return (
        f"Paperpit is ready at {cluster.target}\n"
        f"  console  {scheme}://{host}:{cluster.console_port}\n"
        f"  FIX      {host}:{cluster.fix_port}, 4.2 or 4.4, TargetCompID {comp_id}"
    )


def welcome(cluster: Cluster, access: AccessFiles, began_ns: int, fix: FixSettings) -> str:
    addresses = _addresses(cluster, access, fix.standard_comp_id)
    if access.tokens or access.tls_cert:
        needs = ["a token in PAPERPIT_TOKEN"] * bool(access.tokens)
        needs += ["the certificate's authority in PAPERPIT_CA"] * bool(access.tls_cert)
        return f"{addresses}\n  commands need {' and '.join(needs)}"
    with Client(cluster.target) as client:
        client.settle()
        status, traffic = client.status(), client.traffic()
    program = _program()
    target = "" if cluster.target == DEFAULT_TARGET else f" --target {cluster.target}"
    lines = [
        addresses,
        f"  clock    {clock_time(status.time)} New York, {status.mode}, phase: {status.phase}",
        f"  listed   {status.stocks} stocks and {status.option_classes} option classes; "
        f"see `{program} instruments{target}`",
    ]
    if traffic.on:
        lines.append(f"  traffic  simulated; `{program} traffic off{target}` stops it")
    if times.to_ns(status.reset_at) < began_ns - times.SECOND:
        lines.append(
            f"  state    as stored; `{program} reset{target}` starts afresh from the configuration"
        )
    if status.first_symbol:
        symbol = shlex.quote(status.first_symbol)
        lines += [
            "Try, in another terminal:",
            f"  {program} buy {symbol} 100{'' if traffic.on else ' 200.00'}{target}",
            f"  {program} book {symbol}{target}",
        ]
    return "\n".join(lines)
