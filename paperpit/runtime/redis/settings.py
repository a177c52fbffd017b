"""Whether a Redis can hold an exchange, and whether it can lose what it has acknowledged."""

import asyncio
from contextlib import suppress

import redis
import structlog

from paperpit.market.refusals import CannotStart
from paperpit.runtime.redis.connection import Reply, check_url, connect_sync, why, without_password

_OLDEST_VERSION = (7, 0)
_SAFE_SETTINGS = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
_RETRY_S = 0.25

log = structlog.get_logger()


def check_redis(url: str, *, may_be_away: bool = False) -> None:
    """Raises CannotStart unless a server that we can use answers."""
    check_url(url)
    try:
        _check_server(url)
    except redis.RedisError as error:
        if may_be_away:
            return
        raise CannotStart(f"cannot reach Redis at {without_password(url)}: {why(error)}") from None


async def check_once_reached(url: str) -> None:
    """Waits for Redis, and then raises CannotStart, or warns of its settings if need be."""
    while True:
        with suppress(redis.RedisError):
            await asyncio.to_thread(_check_server, url)
            if warning := await asyncio.to_thread(_warning, url):
                log.warning(warning)
            return
        await asyncio.sleep(_RETRY_S)


def durability_warning(url: str) -> str:
    """How a server's settings could lose an order; empty if they cannot, or it is away."""
    with suppress(redis.RedisError):
        return _warning(url)
    return ""


def _check_server(url: str) -> None:
    with connect_sync(url) as client:
        if info := _info(client):
            version, is_cluster = info["redis_version"], info.get("cluster_enabled")
        else:
            # No ACL can forbid HELLO.
            words: Reply = client.execute_command("HELLO", 2)
            hello = dict(zip(words[::2], words[1::2], strict=True))
            version, is_cluster = hello[b"version"].decode(), hello[b"mode"] == b"cluster"
    name = f"Redis at {without_password(url)}"
    if is_cluster:
        raise CannotStart(f"{name} is a Redis Cluster, and Paperpit needs a single primary")
    if tuple(map(int, str(version).split(".")[:2])) < _OLDEST_VERSION:
        raise CannotStart(f"{name} is {version}; 7.0 is the oldest that works")


def _info(client: redis.Redis) -> Reply:
    """Empty where INFO is forbidden."""
    with suppress(redis.ResponseError):
        return client.info()
    return {}


def _visible_settings(client: redis.Redis) -> dict[str, str]:
    """A managed Redis often hides CONFIG, and INFO then tells all but `appendfsync`."""
    settings: dict[str, str] = {}
    info = _info(client)
    if "aof_enabled" in info:
        settings["appendonly"] = "yes" if info["aof_enabled"] else "no"
    if "maxmemory_policy" in info:
        settings["maxmemory-policy"] = info["maxmemory_policy"]
    with suppress(redis.ResponseError):
        configured: Reply = client.config_get(*_SAFE_SETTINGS)
        settings |= configured
    return settings


def _warning(url: str) -> str:
    with connect_sync(url) as client:
        actual = _visible_settings(client)
    safe = {name: f"`{name} {value}`" for name, value in _SAFE_SETTINGS.items()}
    wrong = [safe[n] for n, value in _SAFE_SETTINGS.items() if actual.get(n, value) != value]
    hidden = [safe[name] for name in safe if name not in actual]
    parts = []
    if wrong:
        parts.append(f"Redis can lose acknowledged orders without {' and '.join(wrong)}")
    if hidden:
        parts.append(f"Redis hides its settings, so check that it has {' and '.join(hidden)}")
    return "; ".join(parts)
