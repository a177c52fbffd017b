import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.containers import manifests, networks
from tests.containers.needs import find_engine
from tests.containers.stack import Stack
from tests.support.processes import ROOT

_HERE = Path(__file__).parent


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Puts the tests of each overlay side by side, so that its pods start only once."""

    def overlay_of(item):
        return item.callspec.params.get("running", "") if hasattr(item, "callspec") else ""

    places = [place for place, item in enumerate(items) if item.path.parent == _HERE]
    ours = sorted((items[place] for place in places), key=overlay_of)
    for place, item in zip(places, ours, strict=True):
        items[place] = item


@pytest.fixture(scope="session")
def engine():
    engine = find_engine()
    yield engine
    engine.close()


@pytest.fixture(scope="session")
def images(engine):
    """The image for each container name. One that no variable names is built or pulled."""
    paperpit, redis = os.environ.get("PAPERPIT_IMAGE"), os.environ.get("PAPERPIT_REDIS_IMAGE")
    if not paperpit:
        engine.images.build(path=str(ROOT), tag=(paperpit := "paperpit:test"), forcerm=True)
    if not redis:
        redis = manifests.container_of(manifests.workloads("dev")["redis"])["image"]
        engine.images.pull(redis)
    # testcontainers would try to pull a missing one, under a name that is not ours.
    for name in (paperpit, redis):
        engine.images.get(name)
    return {"paperpit": paperpit, "redis": redis}


@pytest.fixture(scope="session")
def made_networks(engine):
    """The ids of the networks to remove after the last test."""
    ids = []
    yield ids
    networks.remove(ids)


@pytest.fixture(scope="session")
def running(request, engine, images, made_networks, tmp_path_factory):
    """The overlay that the test is parametrized with, running."""
    network = networks.create(engine)
    made_networks.append(network.id)
    stack = Stack(request.param, engine, images, network, tmp_path_factory.mktemp(request.param))
    with ExitStack() as exits:
        stack.run(exits)
        yield stack


@pytest.fixture
def stack(running):
    """A test may break its pods; they are all ready again for the next."""
    yield running
    # pytest shows this only for a test that failed.
    for pod in running.pods:
        print(f"--- {pod.name}", pod.log(lines=20), sep="\n")
    running.heal()
