"""RecordService."""

import asyncio

import grpc
import redis.asyncio

from paperpit.internal.v1.runtime_pb2 import Entry
from paperpit.market import times
from paperpit.runtime.grpc.rpc import Context, Status
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.cursors import Bookmark
from paperpit.runtime.kernel.topology import Position, RawEntry, Stream, Topology
from paperpit.runtime.redis import streams
from paperpit.runtime.redis.losses import read_losses
from paperpit.runtime.redis.settle import settle, survey
from paperpit.tools.audit.cut import Cut
from paperpit.tools.record.history import CannotRecord, History, streams_to_read
from paperpit.tools.record.recording import record
from paperpit.v1 import records_pb2 as pb
from paperpit_gateway.origin import Origin

# A recording holds its streams in memory.
MAX_HISTORY_MB = 256


def _last_time_ns(entry: RawEntry) -> int:
    return max((item.time_ns for item in Entry.FromString(entry.encoded).items), default=0)


def _trimmed(stream: Stream, first_left: RawEntry | None) -> CannotRecord:
    time_ns = _last_time_ns(first_left) if first_left else 0
    up_to = f" up to {times.format_time(time_ns)}" if time_ns else ""
    return CannotRecord(
        f"the history has been trimmed: the stream {stream} has lost its entries{up_to}; raise "
        "retention_mb, or reset and record a shorter run"
    )


class RecordApi:
    def __init__(self, client: redis.asyncio.Redis, layout: Topology) -> None:
        self._client = client
        self._layout = layout
        self._one_at_a_time = asyncio.Lock()

    async def Record(self, request: pb.RecordRequest, context: Context) -> pb.RecordResponse:
        async with self._one_at_a_time:
            seen = await settle(self._client, self._layout)
            cut = Cut(seen.topology, seen.progress, seen.down)
            if not cut.generation:
                raise Status(grpc.StatusCode.UNAVAILABLE, "Redis holds no exchange to record yet")
            try:
                response = await asyncio.to_thread(record, await self._history(cut))
            except CannotRecord as obstacle:
                response = pb.RecordResponse(obstacle=str(obstacle))
            if (await streams.head(self._client, topology.CLOCK)).generation != cut.generation:
                raise Status(grpc.StatusCode.ABORTED, "the exchange was reset during the recording")
            if (await streams.restored_head(self._client, topology.REPORTS)).number:
                response.doubts.append(
                    "the exchange was restored from a file, which ended its sessions and brought "
                    "only the history that the file held"
                )
            response.doubts.extend(str(loss) for loss in (await read_losses(self._client))[:3])
            return response

    async def _history(self, cut: Cut) -> History:
        entries: dict[Stream, list[RawEntry]] = {}
        size = 0
        for stream in streams_to_read(self._layout):
            if not cut.is_current(stream.owner):
                raise CannotRecord(f"{stream.owner} has been down since before the last reset")
            last, head = cut.span(stream)
            async for entry in streams.scan(self._client, stream, last):
                if last >= head:
                    break
                if not entry.position.follows(last):
                    raise _trimmed(stream, entry)
                if (size := size + len(entry.encoded)) > MAX_HISTORY_MB * 2**20:
                    raise CannotRecord(
                        f"a recording reads at most {MAX_HISTORY_MB} MB of history, and there is "
                        "more; reset, and record a shorter run"
                    )
                entries.setdefault(stream, []).append(entry)
                last = entry.position
            if last < head:
                raise _trimmed(stream, None)
        return History(cut, entries)

    async def LocateHistory(
        self, request: pb.LocateHistoryRequest, context: Context
    ) -> pb.LocateHistoryResponse:
        seen = await survey(self._client, self._layout)
        return pb.LocateHistoryResponse(
            reports=await self._retained(topology.REPORTS),
            charges=await self._retained(topology.CHARGES),
            start_ns=seen.progress[topology.MATCHING].clock_state.start_ns,
        )

    async def _retained(self, feed: Stream) -> pb.Retained:
        cursors, trimmed_through_ns = [], 0
        for stream in self._layout.each(feed):
            start = Position((await streams.head(self._client, stream)).generation, 0)
            for oldest in (await streams.read(self._client, {stream: start}, 1)).get(stream, ()):
                if not oldest.position.follows(start):
                    start = oldest.position
                    trimmed_through_ns = max(trimmed_through_ns, _last_time_ns(oldest))
            cursors.append(await streams.cursor_after(self._client, stream, start))
        if not trimmed_through_ns:
            return pb.Retained()
        cursor = Origin(self._client).mark_cursor(Bookmark(cursors).encode(feed))
        return pb.Retained(cursor=cursor, trimmed_through_ns=trimmed_through_ns)
