"""Drills a Python object from a test, with no subprocess."""

from functools import partial
from pathlib import Path

from paperpit.client import Client, temporary_sandbox
from paperpit.tools.drill.broker import MakeBroker
from paperpit.tools.drill.candidate import DEFAULT_PATIENCE_S, Candidate, own_credentials
from paperpit.tools.drill.drill import Drill, Options, Result
from paperpit.tools.drill.generator import DEFAULT_RUNS
from paperpit.tools.drill.trial import Exchanges


def drill(
    client: Client,
    fix_address: str,
    make: MakeBroker,
    *,
    seed: int = 0,
    runs: int = DEFAULT_RUNS,
    faults: str = "default",
    patience_s: float = DEFAULT_PATIENCE_S,
    out: Path | str = "drill",
) -> Result:
    """Raises AssertionError with the shrunk scenario. It leaves the client's exchange as it is."""
    environment = {"PAPERPIT_FIX": fix_address} if fix_address else {}
    environment |= own_credentials() if client.sandbox else {}
    exchanges: Exchanges = partial(temporary_sandbox, client)
    candidate = Candidate(make, environment, patience_s)
    result = Drill(exchanges, candidate, Options(seed, runs, faults, Path(out))).run()
    for failure in result.failures:
        raise AssertionError(f"the drill found a bug; {failure.file} is:\n{failure.scenario}")
    return result
