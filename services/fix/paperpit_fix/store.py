"""What a FIX session keeps in Redis, under one hash tag, in the namespace of its sandbox.

owner           the connection that may write
meta            the format version, both sequence numbers, what it knows of lost writes, and
                the cursor of the last report that was turned into a message
sent            a stream of the messages that can be sent again, by their numbers
note:KIND:ID    what the exchange does not know of an order or a request; see notes.py
"""

import secrets
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import redis.asyncio

from paperpit.market.refusals import CannotStart
from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.fenced import Write, write_fenced
from paperpit.runtime.redis.lease import Fenced
from paperpit.runtime.redis.losses import read_losses
from paperpit.runtime.redis.sandboxes import expect_incarnation, no_such_sandbox
from paperpit.runtime.redis.witness import latest_id_floor
from paperpit_fix.codec import Message, Parser
from paperpit_fix.logon import Identity
from paperpit_fix.session import Sent

FORMAT_VERSION = 1
KEPT_MESSAGES = 200_000

# A firm must be able to log on to a full Redis, to cancel. ARGV[2] is a sandbox's name, or empty.
_TAKE_OVER = """#!lua flags=allow-oom
local incarnation = redis.call('HGET', KEYS[2], 'incarnation')
if not incarnation and ARGV[2] ~= '' then return false end
redis.call('SET', KEYS[1], ARGV[1])
return incarnation or '0'
"""


class SandboxGone(Exception):
    """The session's sandbox has been deleted, so its Logout cannot be stored."""

    def __init__(self, name: str, next_out: int) -> None:
        super().__init__(str(no_such_sandbox(name)))
        self.next_out = next_out


class Place(NamedTuple):
    next_in: int
    next_out: int
    cursor: str
    # When the latest loss of writes that needs no more telling was noticed.
    told_of_loss_ns: int = 0
    is_logged_out: int = 0
    # When the numbers last started at 1, by the real time.
    started_ns: int = 0


class Note(NamedTuple):
    # Empty to delete it.
    text: str
    life_s: int


class Store:
    def __init__(self, client: redis.asyncio.Redis, who: Identity) -> None:
        self._client = client
        self._tag, self._sandbox = who.key, who.sandbox
        self._incarnation = 0
        # As of this connection's last commit.
        self._next_out = 1
        self._connection = secrets.token_hex(8).encode()
        self._owner, self._meta, self._sent = map(self._key, ("owner", "meta", "sent"))

    def _key(self, name: str) -> str:
        return topology.key(self._tag, name)

    async def take_over(self) -> Place:
        """From now on, a connection at another acceptor can write nothing."""
        words = self._owner, topology.LIFE, self._connection, self._sandbox
        if not (incarnation := await command(self._client, "EVAL", _TAKE_OVER, 2, *words)):
            raise no_such_sandbox(self._sandbox)
        self._incarnation = int(incarnation)
        meta = await command(self._client, "HGETALL", self._meta)
        if (version := int(meta.get(b"format", FORMAT_VERSION))) > FORMAT_VERSION:
            raise CannotStart(f"this session is stored in format {version}: upgrade Paperpit")
        numbers = (int(meta.get(name, 1)) for name in (b"next_in", b"next_out"))
        return Place(
            next_in=next(numbers),
            next_out=next(numbers),
            cursor=meta.get(b"cursor", b"").decode(),
            told_of_loss_ns=int(meta.get(b"told_of_loss_ns", 0)),
            is_logged_out=int(meta.get(b"is_logged_out", 0)),
            started_ns=int(meta.get(b"started_ns", 0)),
        )

    async def latest_loss_ns(self) -> int:
        return max((loss.noticed_ns for loss in await read_losses(self._client)), default=0)

    async def id_floor(self) -> int:
        return await latest_id_floor(self._client)

    def give_up(self) -> None:
        """Every later commit fails."""
        self._connection = b"none"

    async def note(self, name: str) -> str:
        text: bytes | None = await command(self._client, "GET", self._key(f"note:{name}"))
        return text.decode() if text else ""

    async def kept(self, first: int, last: int) -> dict[int, Message]:
        found = await command(self._client, "XRANGE", self._sent, f"{first}-0", f"{last}-0")
        return {
            int(id_.partition(b"-")[0]): message
            for id_, fields in found
            for message in Parser().feed(fields[b"v1"])
            if isinstance(message, Message)
        }

    async def commit(
        self, place: Place, sent: Sequence[Sent], notes: Mapping[str, Note], *, afresh: bool
    ) -> None:
        """Writes all or nothing. `afresh` forgets the messages of the old numbers."""
        writes: list[Write] = [("UNLINK", self._sent, ())] if afresh else []
        for one in sent:
            if one.number == 1:
                writes.append(("UNLINK", self._sent, ()))
            if one.is_kept:
                entry = ("MAXLEN", "~", KEPT_MESSAGES, f"{one.number}-0", "v1", one.encoded)
                writes.append(("XADD", self._sent, entry))
        for name, (text, life_s) in notes.items():
            key = self._key(f"note:{name}")
            writes.append(("SET", key, (text, "EX", life_s)) if text else ("UNLINK", key, ()))
        fields = [word for pair in place._asdict().items() for word in pair]
        writes.append(("HSET", self._meta, ("format", FORMAT_VERSION, *fields)))
        await self._write(writes)
        self._next_out = place.next_out

    async def _write(self, writes: Sequence[Write]) -> None:
        """Writes nothing to a deleted sandbox. A restore is no obstacle: a session outlives it."""
        checked = [expect_incarnation(self._incarnation), *writes]
        try:
            await write_fenced(self._client, self._owner, self._connection, checked)
        except Fenced:
            present = int(await command(self._client, "HGET", topology.LIFE, "incarnation") or 0)
            if self._sandbox and not present:
                raise SandboxGone(self._sandbox, self._next_out) from None
            if present == self._incarnation:
                raise
            self._incarnation = present
            await self._write(writes)
