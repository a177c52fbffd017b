"""Terms, by which a write that Redis has lost is told from the one that took its place.

A term is one leader's unbroken run of commits on one Redis process. Every stream entry bears the
name of its term, and a term writes each position once. So two entries with the same position and
term are the same entry, and have the same past.
"""

import secrets
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import redis.asyncio

from paperpit.internal.v1.runtime_pb2 import Entry
from paperpit.runtime.redis.connection import command

_SERVER_DIGITS = 8
UNKNOWN_SERVER = "0" * _SERVER_DIGITS


async def current_server(client: redis.asyncio.Redis) -> str:
    """Names the Redis process that answers. A restart or a failover changes it."""
    try:
        info = await command(client, "INFO", "server")
    except redis.ResponseError:
        return UNKNOWN_SERVER
    run_id = info.get("run_id")
    return f"{zlib.crc32(str(run_id).encode()):08x}" if run_id else UNKNOWN_SERVER


def server_of(term: str) -> str:
    return term[:_SERVER_DIGITS]


@dataclass(slots=True)
class Term:
    name: str = ""
    # How many commits the service had made when the term began, and has made by now.
    commits_before: int = 0
    commits: int = 0
    # A commit has been sent, and Redis has not answered it.
    is_in_doubt: bool = False

    @classmethod
    def stored_in(cls, meta: Mapping[bytes, bytes]) -> Self:
        """It has no name in an empty Redis, or in the data of release 1."""
        counts = (int(meta.get(field, 0)) for field in (b"commits_before", b"commits"))
        return cls(meta.get(b"term", b"").decode(), next(counts), next(counts))

    def successor(self, server: str) -> "Term":
        return Term(server + secrets.token_hex(4), self.commits, self.commits)

    def stamp(self) -> bytes:
        """What is appended to an encoded entry, to name the term in it."""
        return Entry(term=self.name).SerializeToString()

    def fields_after_commit(self) -> list[str | int]:
        before, commits = self.commits_before, self.commits + 1
        return ["term", self.name, "commits_before", before, "commits", commits]

    def is_cut_short_in(self, stored: "Term") -> bool:
        """Whether Redis lacks a commit that it acknowledged in this term."""
        kept = stored.commits if stored.name == self.name else stored.commits_before
        return kept < self.commits
