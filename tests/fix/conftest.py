import pytest

from paperpit import Cluster
from tests.support.fix import Initiator


@pytest.fixture(scope="package")
def shared_cluster():
    with Cluster(fix_port=0) as cluster:
        yield cluster


@pytest.fixture
def dial(cluster):
    """Connects a bare client."""
    opened = []

    def dial(*arguments, **options):
        opened.append(Initiator(cluster.fix_port, *arguments, **options))
        return opened[-1]

    yield dial
    for initiator in opened:
        initiator.close()
