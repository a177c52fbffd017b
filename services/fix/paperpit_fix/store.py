"""What a FIX session keeps in Redis, under one hash tag, in the namespace of its sandbox.

owner     the connection that may write
meta      the format version and the Place
sent      a stream of the messages that can be sent again; an entry holds one commit's, and has the
          number of the last
ledger    a hash of its orders and requests (ledger.py), and of what faults withhold (faults.py)

Each exchange also has a hash of its sessions, for the janitor.
"""

import secrets
import time
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import redis.asyncio

from paperpit.market.refusals import CannotStart
from paperpit.runtime.kernel import topology
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.fenced import Word, Write, in_pieces, write_fenced
from paperpit.runtime.redis.lease import Fenced
from paperpit.runtime.redis.losses import read_losses
from paperpit.runtime.redis.sandboxes import expect_incarnation, no_such_sandbox
from paperpit.runtime.redis.witness import latest_id_floor
from paperpit_fix.codec import Message, Parser
from paperpit_fix.dictionary import Tag
from paperpit_fix.logon import Identity, key_of_session
from paperpit_fix.session import Sent

FORMAT_VERSION = 2
KEPT_MESSAGES = 200_000
KEPT_BYTES = 256 * 2**20
KEPT_IDS = 500_000
PARTS = ("owner", "meta", "sent", "ledger")
SESSIONS = topology.key("fix", "sessions")

# In a sandbox, a session's messages and its ledger may each take this part of max_sandbox_mb.
_SANDBOX_PARTS = 8
_BYTES_PER_ID = 400
_MESSAGES_PER_ENTRY = 100
_PAGE = 2_000
_SEEN_EVERY_S = 3_600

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
    # The cursor has jumped over reports, so the ledger must be checked against the exchange.
    has_missed: int = 0


class Seen(NamedTuple):
    """A session's entry in the list of sessions."""

    format: int
    # Those of the exchange to which its ledger belongs.
    generation: int
    incarnation: int
    # When it was last in use, by the real time.
    at_s: int

    @classmethod
    def parse(cls, text: bytes) -> "Seen":
        return cls(*map(int, text.split()))

    def __str__(self) -> str:
        return " ".join(map(str, self))


def generation_of(cursor: str) -> int:
    return int(cursor.split(".", 2)[1]) if cursor else 0


async def scan(client: redis.asyncio.Redis, pattern: str) -> list[str]:
    cursor, found = 0, list[str]()
    while True:
        cursor, keys = await command(client, "SCAN", cursor, "MATCH", pattern, "COUNT", _PAGE)
        found += (key.decode() for key in keys)
        if not cursor:
            return found


async def note_keys(client: redis.asyncio.Redis, tag: str) -> list[str]:
    """In format 1, each thing that is now in the ledger had a key of its own."""
    return await scan(client, topology.key(tag, "note:*"))


class Store:
    def __init__(self, client: redis.asyncio.Redis, who: Identity, max_sandbox_mb: int) -> None:
        share = max_sandbox_mb * 2**20 // _SANDBOX_PARTS
        self._most_bytes = min(share, KEPT_BYTES) if who.sandbox else KEPT_BYTES
        self.most_ids = min(self._most_bytes // _BYTES_PER_ID, KEPT_IDS)
        self._client, self._firm = client, who.firm
        self._tag, self._sandbox = who.key, who.sandbox
        self._incarnation = 0
        # As of this connection's last commit.
        self._next_out = 1
        self._connection = secrets.token_hex(8).encode()
        self._owner, self._meta, self._sent, self._ledger = map(self._key, PARTS)
        self._format = FORMAT_VERSION
        self._seen = Seen(0, 0, 0, 0)
        self._old_keys: list[str] = []
        # The messages from this number on take this many bytes.
        self._newer_from = self._newer_bytes = 0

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
        self._format = version
        self._newer_from = int(meta.get(b"newer_from", 0))
        self._newer_bytes = int(meta.get(b"newer_bytes", 0))
        return Place(
            int(meta.get(b"next_in", 1)),
            int(meta.get(b"next_out", 1)),
            meta.get(b"cursor", b"").decode(),
            *(int(meta.get(name.encode(), 0)) for name in Place._field_defaults),
        )

    async def was_restored(self) -> bool:
        """Whether the exchange has ever been loaded from a file."""
        incarnation = await command(self._client, "HGET", topology.LIFE, "incarnation")
        return int(incarnation or 0) > bool(self._sandbox)

    async def latest_loss_ns(self) -> int:
        return max((loss.noticed_ns for loss in await read_losses(self._client)), default=0)

    async def id_floor(self) -> int:
        return await latest_id_floor(self._client)

    def give_up(self) -> None:
        """Every later commit fails."""
        self._connection = b"none"

    @property
    def is_due(self) -> bool:
        """Even a silent session commits now and then, or the janitor would take it for unused."""
        return time.time() - self._seen.at_s > _SEEN_EVERY_S

    async def records(self) -> dict[str, bytes]:
        cursor, records = 0, dict[str, bytes]()
        while True:
            cursor, page = await command(
                self._client, "HSCAN", self._ledger, cursor, "COUNT", _PAGE
            )
            records |= {name.decode(): record for name, record in page.items()}
            if not cursor:
                return records

    async def records_of(self, session: str, names: Sequence[str]) -> dict[str, bytes]:
        """Some of the ledger of another session of the firm."""
        key = topology.key(key_of_session(self._firm, session), "ledger")
        found = await command(self._client, "HMGET", key, *names)
        return {name: record for name, record in zip(names, found, strict=True) if record}

    async def old_notes(self) -> dict[str, bytes]:
        """What format 1 has left. The next commit deletes it, and stores the present format."""
        if self._format == FORMAT_VERSION:
            return {}
        keys = await note_keys(self._client, self._tag)
        texts = {
            key.partition(":note:")[2]: await command(self._client, "GET", key) for key in keys
        }
        self._format, self._old_keys = FORMAT_VERSION, keys
        return {name: text for name, text in texts.items() if text}

    async def kept(self, first: int, last: int) -> dict[int, Message]:
        # The entry that holds the last one may end later.
        found = await command(self._client, "XRANGE", self._sent, f"{first}-0", f"{last}-0")
        found += await command(self._client, "XRANGE", self._sent, f"{last + 1}-0", "+", "COUNT", 1)
        return {
            number: message
            for _, fields in found
            for message in Parser().feed(fields[b"v1"])
            if isinstance(message, Message)
            and first <= (number := message.number(Tag.MsgSeqNum) or 0) <= last
        }

    async def commit(self, place: Place, sent: Sequence[Sent], ledger: Mapping[str, bytes]) -> None:
        """Writes all or nothing. An empty record of the ledger is deleted."""
        writes: list[Write] = [("UNLINK", key, ()) for key in self._old_keys]
        writes += self._keep(sent)
        changed = [word for pair in ledger.items() if pair[1] for word in pair]
        writes += in_pieces("HSET", self._ledger, changed)
        writes += in_pieces("HDEL", self._ledger, [name for name in ledger if not ledger[name]])
        fields: list[Word] = ["format", self._format]
        fields += chain.from_iterable(place._asdict().items())
        fields += ("newer_from", self._newer_from, "newer_bytes", self._newer_bytes)
        writes.append(("HSET", self._meta, fields))
        await self._write(writes, generation_of(place.cursor))
        self._next_out, self._old_keys = place.next_out, []

    def _keep(self, sent: Sequence[Sent]) -> Iterator[Write]:
        # A message with the number 1 starts the numbers again, and those before it are forgotten.
        if starts := [at for at, one in enumerate(sent) if one.number == 1]:
            sent, self._newer_from, self._newer_bytes = sent[starts[-1] :], 0, 0
            yield "UNLINK", self._sent, ()
        kept = [one for one in sent if one.is_kept]
        for start in range(0, len(kept), _MESSAGES_PER_ENTRY):
            some = kept[start : start + _MESSAGES_PER_ENTRY]
            last, encoded = some[-1].number, b"".join([one.encoded for one in some])
            oldest = max(0, last - KEPT_MESSAGES)
            yield "XADD", self._sent, ("MINID", "~", oldest, f"{last}-0", "v1", encoded)
            # Each time that half of the room has filled, the half before it goes.
            self._newer_bytes += len(encoded)
            if self._newer_bytes >= self._most_bytes // 2:
                yield "XTRIM", self._sent, ("MINID", self._newer_from)
                self._newer_from, self._newer_bytes = last + 1, 0

    async def _write(self, writes: Sequence[Write], generation: int) -> None:
        """Writes nothing to a deleted sandbox. A restore is no obstacle: a session outlives it."""
        checked = [expect_incarnation(self._incarnation), *writes]
        seen = Seen(self._format, generation, self._incarnation, self._seen.at_s)
        if seen != self._seen or self.is_due:
            seen = seen._replace(at_s=int(time.time()))
            checked.append(("HSET", SESSIONS, (self._tag, str(seen))))
        try:
            await write_fenced(self._client, self._owner, self._connection, checked)
            self._seen = seen
        except Fenced:
            present = int(await command(self._client, "HGET", topology.LIFE, "incarnation") or 0)
            if self._sandbox and not present:
                raise SandboxGone(self._sandbox, self._next_out) from None
            if present == self._incarnation:
                raise
            self._incarnation = present
            await self._write(writes, generation)
