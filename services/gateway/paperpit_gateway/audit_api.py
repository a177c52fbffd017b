"""AuditService: takes a consistent cut of the streams, and feeds it to the auditor."""

import asyncio
import time
from collections.abc import Iterator

import grpc
import redis.asyncio

from paperpit.runtime.grpc.rpc import Context, Status
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import Position, RawEntry, Stream, Topology
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.losses import read_losses
from paperpit.runtime.redis.settle import survey
from paperpit.runtime.redis.store import read_table, table_key
from paperpit.tools.audit.auditor import Auditor
from paperpit.tools.audit.cut import Cut
from paperpit.v1 import audit_pb2 as pb

_ERROR_POSITIONS = table_key(topology.ROUTER, topology.ERROR_POSITIONS)
_ENTRIES_PER_READ = 128
_TRIES_FOR_A_CUT = 100
# How long the audit may keep orders and reports from the gateway's loop.
_TURN_S = 0.002


async def _in_turns(steps: Iterator[None]) -> None:
    ends_at = time.monotonic() + _TURN_S
    for _ in steps:
        if time.monotonic() > ends_at:
            await asyncio.sleep(0)
            ends_at = time.monotonic() + _TURN_S


class AuditApi:
    def __init__(self, client: redis.asyncio.Redis, layout: Topology) -> None:
        self._client = client
        self._layout = layout
        # An audit holds whole streams in memory. Each waiting call has its deadline.
        self._one_at_a_time = asyncio.Lock()

    async def Audit(self, request: pb.AuditRequest, context: Context) -> pb.AuditResponse:
        async with self._one_at_a_time:
            cut = await self._cut()
            if not cut.generation:
                raise Status(grpc.StatusCode.UNAVAILABLE, "Redis holds no exchange to audit yet")
            auditor = Auditor(cut)
            for stream in auditor.streams:
                await _in_turns(auditor.read(stream, await self._load(stream, *cut.span(stream))))
            await _in_turns(auditor.finish())
            seen = await survey(self._client, self._layout)
            if seen.progress[topology.MATCHING].clock_state.generation != cut.generation:
                raise Status(grpc.StatusCode.ABORTED, "the exchange was reset during the audit")
            for loss in await read_losses(self._client):
                auditor.result.violations.add(check=pb.AUDIT_CHECK_NO_GAP, text=str(loss))
            return auditor.result

    async def _cut(self) -> Cut:
        # Positions are only ever added, so the same count on both sides is the count at the survey.
        for _ in range(_TRIES_FOR_A_CUT):
            booked = await command(self._client, "HLEN", _ERROR_POSITIONS)
            seen = await survey(self._client, self._layout)
            if booked == await command(self._client, "HLEN", _ERROR_POSITIONS):
                oldest = (await self._error_positions())[:booked]
                return Cut(seen.topology, seen.progress, seen.down, oldest)
        raise Status(grpc.StatusCode.UNAVAILABLE, "error positions are booked too fast to audit")

    async def _error_positions(self) -> list[bytes]:
        records = await read_table(self._client, topology.ROUTER, topology.ERROR_POSITIONS)
        return [records[key] for key in sorted(records, key=int)]

    async def _load(self, stream: Stream, start: Position, head: Position) -> list[RawEntry]:
        entries: list[RawEntry] = []
        last = start
        while last < head and (page := await self._read(stream, last, _ENTRIES_PER_READ)):
            if not page[0].position.follows(last):
                oldest = await self._read(stream, Position(), 1)
                if oldest and oldest[0].position > last:
                    # Trimming has overtaken this read, which is no gap.
                    entries.clear()
                else:
                    entries = entries or oldest
            entries += page
            last = page[-1].position
        return entries

    async def _read(self, stream: Stream, after: Position, count: int) -> list[RawEntry]:
        return (await streams.read(self._client, {stream: after}, count)).get(stream, [])
