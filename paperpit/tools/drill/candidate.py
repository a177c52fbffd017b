"""A broker's system under test, and how it is started for each scenario."""

import os
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field

from paperpit.client import Client
from paperpit.tools.drill.builtin import BuiltinBroker
from paperpit.tools.drill.driver import Driver, UnderTest
from paperpit.tools.drill.examination import Examination, Pace

DEFAULT_PATIENCE_S = 5.0


def own_credentials() -> dict[str, str]:
    """On a deployment the broker connects as the user does."""
    names = ("PAPERPIT_TOKEN", "PAPERPIT_CA")
    return {name: os.environ[name] for name in names if os.environ.get(name)}


@dataclass(frozen=True, slots=True)
class Candidate:
    under_test: UnderTest = BuiltinBroker
    # Further variables for it: the address for FIX, and credentials.
    environment: Mapping[str, str] = field(default_factory=own_credentials)
    patience_s: float = DEFAULT_PATIENCE_S
    pace: Pace = field(default_factory=Pace)

    @contextmanager
    def started(self, client: Client) -> Iterator[Examination]:
        """It acts for the client's firm, in the client's exchange."""
        environment = {"PAPERPIT_TARGET": client.target, "PAPERPIT_FIRM": client.firm}
        environment |= {"PAPERPIT_SANDBOX": client.sandbox} if client.sandbox else {}
        with Driver(
            self.under_test, {**self.environment, **environment}, self.patience_s
        ) as driver:
            examination = Examination(client, driver, self.patience_s, self.pace)
            with closing(examination):
                yield examination
