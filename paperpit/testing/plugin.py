"""The `paperpit` fixture. pytest loads this in every project, so it imports nothing until used."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from paperpit.cluster import Cluster
    from paperpit.testing.deployment import Deployment
    from paperpit.testing.exchange import Exchange

_REACHED_WITHIN_S = 5
_HAS_READ_CONFIG = pytest.StashKey[bool]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("paperpit")
    group.addoption(
        "--paperpit-target",
        metavar="HOST:PORT",
        help="use this deployment, with a sandbox for each test, and start no exchange",
    )
    group.addoption(
        "--paperpit-fix-port", type=int, metavar="PORT", help="that deployment's port for FIX"
    )
    group.addoption("--paperpit-config", metavar="FILE", help="what each test's exchange starts as")


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("paperpit_fix_port") and not config.getoption("paperpit_target"):
        raise pytest.UsageError("--paperpit-fix-port needs --paperpit-target")


@pytest.fixture(scope="session")
def paperpit_cluster(pytestconfig: pytest.Config) -> Iterator[Cluster | Deployment]:
    """The processes behind `paperpit`. Override it to choose partitions or a configuration."""
    from paperpit.cluster import Cluster
    from paperpit.config import load_config
    from paperpit.testing.deployment import Deployment

    file = pytestconfig.getoption("paperpit_config")
    path = pytestconfig.invocation_params.dir / file if file else None
    config = load_config(path)
    pytestconfig.stash[_HAS_READ_CONFIG] = True
    if target := pytestconfig.getoption("paperpit_target"):
        yield Deployment(target, pytestconfig.getoption("paperpit_fix_port"), config)
    else:
        with Cluster(fix_port=0, config=path) as cluster:
            yield cluster


@pytest.fixture(scope="session")
def paperpit_credentials() -> dict[str, Any]:
    """The client's arguments for --paperpit-target, from PAPERPIT_TOKEN and PAPERPIT_CA."""
    from paperpit.client.environment import credentials

    return credentials()


@pytest.fixture(scope="session")
def _paperpit_target(
    pytestconfig: pytest.Config, paperpit_credentials: dict[str, Any]
) -> str | None:
    """It is tried once, so that a wrong address fails every test at once."""
    from paperpit.client import Client, PaperpitError

    if not (target := pytestconfig.getoption("paperpit_target")):
        return None
    arguments: dict[str, Any] = {"retry_for_s": _REACHED_WITHIN_S, **paperpit_credentials}
    try:
        with Client(target, **arguments) as probe:
            probe.sandboxes()
    except PaperpitError as error:
        raise pytest.fail.Exception(f"--paperpit-target: {error}", pytrace=False) from None
    return str(target)


@pytest.fixture
def paperpit(
    pytestconfig: pytest.Config,
    _paperpit_target: str | None,
    paperpit_credentials: dict[str, Any],
    paperpit_cluster: Cluster,
) -> Iterator[Exchange]:
    """A fresh exchange, by default with a manual clock, and an opposite side to script."""
    from paperpit.testing.deployment import Deployment
    from paperpit.testing.exchange import fresh_exchange, fresh_sandbox

    if pytestconfig.getoption("paperpit_config") and _HAS_READ_CONFIG not in pytestconfig.stash:
        pytest.fail("--paperpit-config cannot change your own paperpit_cluster", pytrace=False)
    if _paperpit_target:
        # A project that starts a cluster of its own has said there what its tests expect.
        config, traffic = paperpit_cluster.configuration(), paperpit_cluster.traffic
        fix_port = pytestconfig.getoption("paperpit_fix_port")
        deployment = Deployment(_paperpit_target, fix_port, config, traffic)
        fresh = fresh_sandbox(deployment, paperpit_credentials)
    else:
        fresh = fresh_exchange(paperpit_cluster)
    with fresh as exchange:
        yield exchange
