"""Requests on their way to the exchange, in numbered batches. It has no I/O.

A request is stored with its batch's number before it is sent. The exchange carries out each number
once, and tells at a logon which was the last, so a crash leaves no doubt about what to send.
"""

from collections.abc import Iterator
from itertools import chain

from paperpit.internal.v1.matching_pb2 import OpaqueTradeRequest
from paperpit.protocol.transport import MAX_BATCH_BYTES
from paperpit_fix.dictionary import NEW_ORDER
from paperpit_fix.ledger import Ledger, Request

UNSENT = 0

_BATCH_COMMANDS = 250
_FRAMING_BYTES = 16
# After a cut, one partition may have taken more batches than the logon tells, though never so many.
_MOST_AHEAD = 10_000


class Batches:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._unsealed: list[Request] = []
        self._unanswered: dict[int, list[Request]] = {}
        self._last_batch = self.last_number = 0
        # A barrier is an empty batch. Its answer comes after every report that was made before it.
        self._wants_barrier, self._barrier = False, 0

    def __len__(self) -> int:
        return len(self._unsealed) + sum(map(len, self._unanswered.values()))

    @property
    def has_unsealed(self) -> bool:
        return bool(self._unsealed)

    @property
    def may_go_unstored(self) -> bool:
        """Whether only new orders wait, under their own ClOrdIDs. They need not be stored first.

        After a crash, their reports tell the ledger all that it needs, and a resent one is known.
        """
        return bool(self._unsealed) and all(
            one.type == NEW_ORDER and one.order and one.order.order_id == one.cl_ord_id
            for one in self._unsealed
        )

    @property
    def awaits_barrier(self) -> bool:
        return self._wants_barrier or bool(self._barrier)

    def ask_for_barrier(self) -> None:
        self._wants_barrier = True

    def add(self, request: Request, message_number: int = 0) -> None:
        self.last_number += 1
        request.message_number = message_number
        request.number, request.batch = self.last_number, UNSENT
        self._unsealed.append(request)
        self._ledger.put_request(request)

    def resume(self, last_batch: int) -> None:
        """At a logon. What the exchange does not count as carried out is set aside as UNSENT."""
        stored = self._ledger.requests.values()
        self.last_number = max((one.number for one in stored), default=0)
        self._last_batch = max([last_batch, *(one.batch for one in stored)]) + _MOST_AHEAD
        for request in [one for one in stored if one.command]:
            if request.batch > last_batch:
                # The next batch will pass this number, which must then not count as carried out.
                request.batch = UNSENT
                self._ledger.put_request(request)
            self._unanswered.setdefault(request.batch, []).append(request)

    def start_again(self, last_batch: int) -> None:
        """After a reset. The new exchange has carried out nothing that was not answered."""
        sent = [one for number in list(self._unanswered) for one in self.take(number)]
        self._unsealed[:0] = [one for one in sent if one.command and not one.day]
        self._last_batch = max(self._last_batch, last_batch)
        self._wants_barrier, self._barrier = self.awaits_barrier, 0

    def uncount(self, first_batch: int) -> int | None:
        """After a cut that has struck the batches from this one on. Gives the first MsgSeqNum."""
        sent = (one for one in self.sent() if one.batch >= first_batch)
        struck = [one for one in (*sent, *self._unsealed) if one.message_number]
        for request in struck:
            request.is_uncounted = True
            if request.command:
                self._ledger.put_request(request)
        return min((one.message_number for one in struck), default=None)

    def withdraw(self, request: Request) -> None:
        """Takes a request out of its batch, so that it can be added again."""
        if request in self._unsealed:
            self._unsealed.remove(request)
        elif request in (batch := self._unanswered.get(request.batch, [])):
            batch.remove(request)

    def seal(self) -> dict[int, bytes]:
        """The batches that are to be sent once the ledger's changes are stored."""
        sealed: dict[int, bytes] = {}
        batches = list(self._split()) + [[]] * self._wants_barrier
        for number, batch in enumerate(batches, self._last_batch + 1):
            for request in batch:
                request.batch = number
                self._ledger.put_request(request)
            commands = [request.command for request in batch]
            sealed[number] = OpaqueTradeRequest(commands=commands, batch=number).SerializeToString()
            self._unanswered[number], self._last_batch = batch, number
        if self._wants_barrier:
            self._wants_barrier, self._barrier = False, self._last_batch
        self._unsealed = []
        return sealed

    def answered(self, number: int) -> None:
        if number == self._barrier:
            self._barrier = 0

    def take(self, number: int) -> list[Request]:
        """Ends a batch, and gives the requests that it had."""
        return self._unanswered.pop(number, [])

    def sent(self) -> Iterator[Request]:
        return chain.from_iterable(self._unanswered.values())

    def _split(self) -> Iterator[list[Request]]:
        batch: list[Request] = []
        size = 0
        for request in self._unsealed:
            if not request.command:
                continue
            size += (own := len(request.command) + _FRAMING_BYTES)
            if batch and (len(batch) == _BATCH_COMMANDS or size > MAX_BATCH_BYTES):
                yield batch
                batch, size = [], own
            batch.append(request)
        if batch:
            yield batch
