import os
from contextlib import ExitStack

import pytest

from tests.containers import manifests
from tests.containers.needs import find_engine
from tests.containers.stack import Stack
from tests.support.processes import ROOT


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


@pytest.fixture(scope="module")
def running(request, engine, images, tmp_path_factory):
    """The overlay that the test is parametrized with, running."""
    stack = Stack(request.param, engine, images, tmp_path_factory.mktemp(request.param))
    with ExitStack() as exits:
        stack.run(exits)
        yield stack


@pytest.fixture
def stack(running):
    """A test may break its pods; they are all ready again for the next."""
    yield running
    # pytest shows this only for a test that failed.
    for pod in running.pods:
        print(f"--- {pod.name}", *pod.log().splitlines()[-10:], sep="\n")
    running.heal()
