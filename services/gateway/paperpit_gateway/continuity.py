"""Checks that what a cursor has passed is still what Redis holds."""

import grpc
import redis.asyncio

from paperpit.runtime.grpc.rpc import Status
from paperpit.runtime.kernel.cursors import Cursor
from paperpit.runtime.kernel.topology import LIFE, Stream
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.losses import read_losses
from paperpit.runtime.redis.namespaces import namespace_of, sandbox_name
from paperpit.runtime.redis.sandboxes import no_such_sandbox


class WritesLost(Status):
    def __init__(self) -> None:
        super().__init__(
            grpc.StatusCode.DATA_LOSS,
            "Redis has lost writes that the cursor had passed, so some of what was sent no longer "
            "holds; list your orders and positions, and subscribe from now",
        )


def was_reset() -> Status:
    return Status(grpc.StatusCode.ABORTED, "the exchange has been reset; subscribe again")


def was_trimmed() -> Status:
    return Status(
        grpc.StatusCode.OUT_OF_RANGE,
        "the cursor is older than what the exchange retains (retention_mb), "
        "so messages would be missing",
    )


async def check_alive(client: redis.asyncio.Redis) -> None:
    """Raises NotFound for a sandbox that has been deleted."""
    if (namespace := namespace_of(client)) and not await command(client, "EXISTS", LIFE):
        raise no_such_sandbox(sandbox_name(namespace))


async def confirm(client: redis.asyncio.Redis, stream: Stream, cursor: Cursor) -> Cursor:
    """Gives the cursor with its term, or raises the status that says why it cannot go on."""
    last = cursor.last_entry()
    found = await streams.first_term_from(client, stream, last) if last.number else None
    head = await streams.head(client, stream)
    if head.generation > last.generation:
        raise was_reset()
    if head.generation < last.generation or (last.number and not found):
        await check_alive(client)
        raise WritesLost
    if not found:
        return cursor
    position, term = found
    if not cursor.term:
        # Release 1 named no terms, so an entry that has one may have taken the place of its own.
        if term and await read_losses(client):
            raise WritesLost
    elif term != cursor.term:
        raise WritesLost if position == last else was_trimmed()
    return cursor._replace(term=term)
