"""The `paperpit` fixture. pytest loads this in every project, so it imports nothing until used."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from paperpit.cluster import Cluster
    from paperpit.testing.exchange import Exchange


@pytest.fixture(scope="session")
def paperpit_cluster() -> Iterator[Cluster]:
    """The processes behind `paperpit`. Override it to choose partitions or a configuration."""
    from paperpit.cluster import Cluster

    with Cluster(fix_port=0) as cluster:
        yield cluster


@pytest.fixture
def paperpit(paperpit_cluster: Cluster) -> Iterator[Exchange]:
    """A fresh exchange, by default with a manual clock, and an opposite side to script."""
    from paperpit.testing.exchange import fresh_exchange

    with fresh_exchange(paperpit_cluster) as exchange:
        yield exchange
