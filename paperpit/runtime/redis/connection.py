"""Connections to Redis, set up so that nothing is ever sent twice behind our back."""

import asyncio
import os
from typing import Any
from urllib.parse import parse_qs, urlsplit

import hiredis
import redis
import redis.asyncio
from redis.asyncio.retry import Retry as AsyncRetry
from redis.backoff import NoBackoff
from redis.driver_info import DriverInfo
from redis.retry import Retry

from paperpit.market.refusals import Invalid, shown
from paperpit.runtime.kernel.topology import Key
from paperpit.runtime.redis.namespaces import full_key, namespace_of

# The longest blocking read. A call's deadline must be longer.
BLOCK_MS = 2_000
_TIMEOUT_S = 30
_TLS_OPTIONS = (
    "ssl_ca_certs",
    "ssl_certfile",
    "ssl_keyfile",
    "ssl_cert_reqs",
    "ssl_check_hostname",
)

# The replies of a raw command have no static type.
Reply = Any


def library_name(pid: int) -> str:
    """How a process's connections show in CLIENT LIST. A server that refuses it is no error."""
    return f"paperpit-{pid}"


def connect(url: str) -> redis.asyncio.Redis:
    # A broken connection is an unknown outcome, which the caller must resolve; a retry would
    # write twice. A full pool makes callers wait, and does not fail them.
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        url,
        retry=AsyncRetry(NoBackoff(), 0),
        protocol=2,
        # `command` has the deadline. On Python 3.11, redis-py's own can swallow a cancellation.
        socket_timeout=None,
        socket_connect_timeout=2,
        driver_info=DriverInfo(name=library_name(os.getpid())),
        # Each sandbox in use has a few blocking reads.
        max_connections=4_096,
        timeout=None,
    )
    return redis.asyncio.Redis.from_pool(pool)


def connect_sync(url: str, timeout_s: float = 2) -> redis.Redis:
    return redis.Redis.from_url(
        url,
        retry=Retry(NoBackoff(), 0),
        protocol=2,
        socket_timeout=timeout_s,
        socket_connect_timeout=timeout_s,
    )


async def command(client: redis.asyncio.Redis, verb: str, *words: str | bytes | int) -> Reply:
    """As `execute_command`, at half the cost: it has no retries and no telemetry."""
    if namespace := namespace_of(client):
        words = tuple([full_key(namespace, w) if type(w) is Key else w for w in words])
    pool: Any = client.connection_pool
    loop, deadline = asyncio.get_running_loop(), asyncio.timeout(None)
    # In two stages: if a long step of our own has used up the time, the reply is still read.
    last_call = loop.call_later(_TIMEOUT_S - 1, lambda: deadline.reschedule(loop.time() + 1))
    try:
        async with deadline:
            connection = await pool.get_connection()
            try:
                await connection.send_packed_command(hiredis.pack_command((verb, *words)))  # type: ignore[arg-type]
                return await client.parse_response(connection, verb)
            finally:
                await pool.release(connection)
    except TimeoutError:
        raise redis.TimeoutError from None
    except redis.ReadOnlyError:
        # After a failover the address names another server, but redis-py keeps its connections.
        await pool.disconnect(inuse_connections=False)
        raise
    finally:
        last_call.cancel()


def without_password(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def check_url(url: str) -> None:
    try:
        parts, options = urlsplit(url), redis.connection.parse_url(url)  # type: ignore[no-untyped-call]
    except ValueError:
        raise Invalid("the Redis URL must look like redis://127.0.0.1:6379") from None
    if parts.scheme != "unix" and parts.path.strip("/") and "db" not in options:
        raise Invalid(f"{shown(parts.path)} in the Redis URL is not the number of a database")
    for name in parse_qs(parts.query):
        if name not in ("db", "username", "password") and not (
            parts.scheme == "rediss" and name in _TLS_OPTIONS
        ):
            raise Invalid(f"the option {shown(name)} in the Redis URL is not supported")


def why(error: Exception) -> str:
    """A failure of Redis in a few plain words."""
    if isinstance(error, redis.OutOfMemoryError):
        return "Redis is full (reset the exchange, raise maxmemory, or lower retention_mb)"
    if isinstance(error, redis.AuthenticationError):
        return "the password is missing or wrong"
    if isinstance(error, redis.TimeoutError | TimeoutError):
        return "no answer in time"
    if "refused" in str(error).lower() or "Connect call failed" in str(error):
        return "connection refused"
    return str(error).rstrip(".")
