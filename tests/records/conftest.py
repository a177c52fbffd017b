import pytest

from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.connection import connect_sync


@pytest.fixture
def trim(cluster):
    """Does to a stream what retention would."""

    def trim(name, keep):
        (stream,) = (one for one in topology.FEEDS if one.name == name)
        with connect_sync(cluster.redis_url) as redis:
            redis.xtrim(stream.key, keep, approximate=False)

    return trim
