"""What must wait for a symbol, in order: while its auction closes, or while it is busy."""

from collections import deque

from paperpit.internal.v1.auction_pb2 import Deferred
from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.state.agenda import Agenda
from paperpit_matching.core.state.open_requests import OpenRequests

MAX_WAITING = 100_000


def _request_of(deferred: Deferred) -> int:
    return deferred.command.request_number or deferred.request


class Backlog:
    def __init__(self, context: Context, requests: OpenRequests, agenda: Agenda) -> None:
        self._context = context
        self._requests = requests
        self._agenda = agenda
        self._table = Table(context, "deferred", Deferred)
        # By symbol, the keys of what waits.
        self.waiting: dict[str, deque[str]] = {}
        # The series whose auction is closing. Nothing that waits for one of them goes on.
        self.frozen: set[str] = set()
        # The symbol of each order that waits to enter.
        self.entering: dict[str, str] = {}
        # Too much waits for this frozen series.
        self.overflowed: Event[str] = Event()

    def restore(self) -> None:
        for key, deferred in self._table.in_order():
            self._index(key, deferred)
            if deferred.HasField("command"):
                one = deferred.command
                answer = Delivery(caller=one.caller, session_id=one.session_id, batch=one.batch)
                self._requests.adopt(one.request_number, one.firm, answer)

    def all(self) -> list[Deferred]:
        return list(self._table.rows.values())

    def freeze(self, symbol: str) -> None:
        self.frozen.add(symbol)

    def thaw(self, symbol: str) -> None:
        self.frozen.discard(symbol)
        if symbol in self.waiting:
            self._agenda.due[symbol] = None

    def can_go_on(self, symbol: str) -> bool:
        return symbol in self.waiting and symbol not in self.frozen

    def is_full(self) -> bool:
        return len(self._table.rows) >= MAX_WAITING

    def defer(self, deferred: Deferred) -> None:
        self._table.put(key := str(self._context.count("deferred")), deferred)
        self._index(key, deferred)
        if self.is_full() and deferred.symbol in self.frozen:
            self.overflowed.announce(deferred.symbol)

    def take(self, symbol: str) -> Deferred:
        """Takes out the oldest, and turns to the request that waits for it."""
        deferred = self._table.pop(self.waiting[symbol].popleft())
        if not self.waiting[symbol]:
            del self.waiting[symbol]
        self.entering.pop(deferred.command.order_key, None)
        self._requests.switch_to(_request_of(deferred))
        self._requests.release(_request_of(deferred))
        return deferred

    def _index(self, key: str, deferred: Deferred) -> None:
        self.waiting.setdefault(deferred.symbol, deque()).append(key)
        self._requests.retain(_request_of(deferred))
        if deferred.command.order_key:
            self.entering[deferred.command.order_key] = deferred.symbol
