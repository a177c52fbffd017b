"""Docker can hang while it removes a network, so none is removed until the last test has ended."""

import random
import secrets
import warnings
from contextlib import closing

import docker
from docker.types import IPAMConfig, IPAMPool

from tests.containers.needs import LABELS

_REMOVAL_DEADLINE_S = 10


def create(engine):
    """A pod is told its address before it starts, which Docker allows only in a stated subnet."""
    # This range is set aside for tests, so only another run of these can have a part of it.
    for number in random.sample(range(256), 256):
        ipam = IPAMConfig(pool_configs=[IPAMPool(f"198.18.{number}.0/24")])
        try:
            name = f"paperpit-{secrets.token_hex(4)}"
            return engine.networks.create(name, ipam=ipam, labels=dict(LABELS))
        except docker.errors.APIError as error:
            if "overlap" not in str(error):
                raise
    raise AssertionError("every subnet for tests is taken")


def subnet_of(network):
    return network.attrs["IPAM"]["Config"][0]["Subnet"]


def remove(ids, deadline_s=_REMOVAL_DEADLINE_S):
    """A network that stays behind says nothing about Paperpit, so it is only a warning."""
    try:
        with closing(docker.from_env(timeout=deadline_s)) as engine:
            for one in ids:
                engine.api.remove_network(one)
    except (docker.errors.DockerException, OSError) as error:
        warnings.warn(f"Docker has not removed a network of the tests: {error}", stacklevel=1)
