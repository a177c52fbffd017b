"""Acts out the session faults that matching has marked on reports. It has no I/O.

The ledger has followed the true stream by now. A report that must wait has no MsgSeqNum yet, so
heartbeats leave no gap, and it is stored with the ledger, so it outlives the connection.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from paperpit.internal.v1.fix_pb2 import FixWithheldRecord
from paperpit.v1.order_pb2 import ExecutionReport
from paperpit.v1.trading_pb2 import FaultNotice
from paperpit_fix.codec import Message, Parser, with_wrong_checksum
from paperpit_fix.ledger import WITHHELD
from paperpit_fix.reporting import Reply
from paperpit_fix.session import Sent, Session

# Past this many, the oldest is sent whatever holds it.
MAX_WITHHELD = 50_000

_HOLD, _SWAP = "hold_reports", "swap_reports"
_REPEAT, _LOSE, _GARBLE = "repeat_report", "lose_report", "garble"


@dataclass(slots=True)
class _Waiting:
    number: int
    reply: Reply
    partition: int = 0
    sequence: int = 0
    is_held: bool = False
    # What is done to it on the wire. That binds only this connection, and is not stored.
    fault: str = ""

    def encode(self) -> bytes:
        return FixWithheldRecord(
            type=self.reply.type,
            tags=[tag for tag, _ in self.reply.fields],
            values=[value for _, value in self.reply.fields],
            partition=self.partition,
            sequence=self.sequence,
            is_held=self.is_held,
        ).SerializeToString()

    @classmethod
    def decode(cls, number: int, encoded: bytes) -> "_Waiting":
        record = FixWithheldRecord.FromString(encoded)
        reply = Reply(record.type, list(zip(record.tags, record.values, strict=True)))
        return cls(number, reply, record.partition, record.sequence, record.is_held)


class Withheld:
    """A session's answers in their true order, from the first that a fault has touched."""

    def __init__(self) -> None:
        self._queue: deque[_Waiting] = deque()
        self._last_number = 0
        # By number; None for one that has gone.
        self._changed: dict[int, _Waiting | None] = {}

    def __bool__(self) -> bool:
        return bool(self._queue)

    def load(self, records: Mapping[str, bytes]) -> None:
        numbers = sorted(int(name[1:]) for name in records if name[0] == WITHHELD)
        self._queue = deque(_Waiting.decode(n, records[f"{WITHHELD}{n}"]) for n in numbers)
        self._last_number = max(numbers, default=0)

    def take_changes(self) -> dict[str, bytes]:
        changed, self._changed = self._changed, {}
        return {f"{WITHHELD}{n}": one.encode() if one else b"" for n, one in changed.items()}

    def add(self, reply: Reply) -> None:
        self._last_number += 1
        self._queue.append(waiting := _Waiting(self._last_number, reply))
        self._changed[waiting.number] = waiting

    def add_marked(self, report: ExecutionReport, reply: Reply | None) -> None:
        """`reply` is None for a report that the session does not hear of."""
        if not reply:
            self._end_swap(report.partition, report.sequence)
            return
        self.add(reply)
        waiting = self._queue[-1]
        waiting.partition, waiting.sequence = report.partition, report.sequence
        waiting.is_held = _HOLD in report.faults
        waiting.fault = next((kind for kind in report.faults if kind != _HOLD), "")

    def take_notice(self, notice: FaultNotice) -> None:
        if notice.swap_ended:
            self._end_swap(notice.partition, notice.after_sequence)
        for one in self._queue if notice.released_through else ():
            if one.is_held and one.partition == notice.partition:
                if one.sequence > notice.released_through:
                    break
                one.is_held, self._changed[one.number] = False, one

    def take_due(self, *, is_muted: bool) -> Iterator[tuple[Reply, str]]:
        """Each comes with its fault. A swapped one is always followed by another."""
        queue = self._queue
        while len(queue) > MAX_WITHHELD:
            yield self._pop().reply, ""
        while queue and not (is_muted or queue[0].is_held):
            if queue[0].fault == _SWAP:
                if len(queue) == 1 or queue[1].is_held:
                    return
                if queue[1].fault == _SWAP:
                    queue[1].fault = ""
            yield (first := self._pop()).reply, first.fault

    def clear(self) -> None:
        self._changed |= dict.fromkeys(one.number for one in self._queue)
        self._queue.clear()

    def _pop(self) -> _Waiting:
        first = self._queue.popleft()
        self._changed[first.number] = None
        return first

    def _end_swap(self, partition: int, sequence: int) -> None:
        """Only the last can still be waiting for a second."""
        last = self._queue[-1] if self._queue else None
        if last and last.fault == _SWAP and last.partition == partition:
            last.fault = "" if last.sequence <= sequence else _SWAP


def as_written(sent: Iterable[Sent], session: Session, now_ns: int) -> bytes:
    """The bytes for the socket. What is stored, and so what is resent, is always sound."""
    written, swapped = bytearray(), b""
    for one in sent:
        if one.fault == _SWAP:
            swapped = one.encoded
            continue
        if one.fault == _GARBLE:
            written += with_wrong_checksum(one.encoded)
        elif one.fault != _LOSE:
            written += one.encoded
        if one.fault == _REPEAT and isinstance(old := next(Parser().feed(one.encoded)), Message):
            written += session.resend(one.number, one.number, {one.number: old}, now_ns)
        written += swapped
        swapped = b""
    return bytes(written)
