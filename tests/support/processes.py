"""Running the real program, and waiting for what it does."""

import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROGRAM = str(Path(sys.executable).with_name("paperpit"))


def paperpit(*arguments, stdin="", timeout_s=110, **options):
    command = [PROGRAM, *map(str, arguments)]
    return subprocess.run(
        command, input=stdin, capture_output=True, text=True, timeout=timeout_s, **options
    )


def eventually(condition, deadline_s=30):
    """Returns the condition's first true value."""
    ends_at = time.monotonic() + deadline_s
    while not (value := condition()):
        assert time.monotonic() < ends_at, "the condition never held"
        time.sleep(0.02)
    return value


def take_down(cluster, client, name):
    """Kills a service for good, and waits until the exchange knows."""
    cluster.kill(name, restart=False)
    eventually(lambda: name in [one.name for one in client.status().services if not one.up])
