"""Each sandbox has its keys in a namespace of its own, and the default exchange's is empty.

The namespace belongs to the Redis client. `command` moves every `Key` into it, so code that has
a sandbox's client cannot reach another exchange by mistake.
"""

import redis.asyncio

from paperpit.runtime.kernel.topology import KEY_PREFIX, Key


class SandboxClient(redis.asyncio.Redis):
    """It shares its connections with the client that it was made from."""

    namespace: str


def within(client: redis.asyncio.Redis, namespace: str) -> redis.asyncio.Redis:
    inside = SandboxClient(connection_pool=client.connection_pool)
    inside.namespace = namespace
    return inside


def namespace_of(client: redis.asyncio.Redis) -> str:
    return client.namespace if isinstance(client, SandboxClient) else ""


def sandbox_name(namespace: str) -> str:
    return namespace.rpartition(".")[0]


def prefix_of(namespace: str) -> str:
    return f"{KEY_PREFIX}sandbox:{namespace}:" if namespace else KEY_PREFIX


def full_key(namespace: str, key: Key) -> str:
    """The key as Redis knows it."""
    return prefix_of(namespace) + key.removeprefix(KEY_PREFIX)
