"""The setup that a sandbox was made with, which stands in for the configuration at its resets."""

import redis.asyncio

from paperpit.config import lay_over
from paperpit.runtime.grpc import rpc
from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.namespaces import namespace_of, sandbox_name
from paperpit.runtime.redis.sandboxes import no_such_sandbox
from paperpit.v1.operator_pb2 import ResetRequest, Setup

# The name's end is the format of the value.
SETUP = topology.key("sandboxes", "setup.v1")

_STORE = """#!lua
if redis.call('EXISTS', KEYS[1]) == 0 then return false end
return redis.call('SET', KEYS[2], ARGV[1])
"""


async def store_setup(client: redis.asyncio.Redis, setup: Setup) -> None:
    encoded = setup.SerializeToString()
    if not await command(client, "EVAL", _STORE, 2, topology.LIFE, SETUP, encoded):
        raise no_such_sandbox(sandbox_name(namespace_of(client)))


async def with_own_setup(client: redis.asyncio.Redis, encoded: bytes) -> bytes:
    """The reset to ask of matching, given the one that the caller asked for."""
    request = rpc.decode(ResetRequest, encoded)
    if request.HasField("setup") or (stored := await command(client, "GET", SETUP)) is None:
        return encoded
    setup = Setup.FromString(stored)
    lay_over(setup, request.changes)
    return ResetRequest(setup=setup).SerializeToString()
