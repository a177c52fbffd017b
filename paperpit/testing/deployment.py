"""A running deployment, in the place of a cluster that the tests would start."""

from dataclasses import dataclass, field
from typing import NoReturn

import pytest

from paperpit.cluster import Cluster
from paperpit.config import Config


@dataclass(frozen=True, slots=True)
class Deployment:
    target: str
    fix_port: int | None
    # What each test's sandbox starts from.
    config: Config = field(repr=False)
    traffic: bool = False

    def configuration(self) -> Config:
        return self.config

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not callable(getattr(Cluster, name, None)):
            raise AttributeError(f"a deployment has no attribute {name!r}")
        pytest.skip(f"cluster.{name} needs processes of the tests' own, not --paperpit-target")
