"""Frozen series. While an auction closes, all that concerns its series waits here in order."""

from collections import Counter
from collections.abc import Iterator

from paperpit.internal.v1.auction_pb2 import Deferred, DeferredCommand
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit_matching.core.model.event import Event

MAX_WAITING = 100_000


class Frozen:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.symbols: set[str] = set()
        self._table = Table(context, "deferred", Deferred)
        # How many commands of each request still wait, and the series of each order that does.
        self._unanswered: Counter[int] = Counter()
        self.entering: dict[str, str] = {}
        # Each with the series' symbol.
        self.thawed: Event[str] = Event()
        self.overflowed: Event[str] = Event()

    def restore(self) -> None:
        for deferred in self._table.rows.values():
            self._index(deferred)

    def freeze(self, symbol: str) -> None:
        self.symbols.add(symbol)

    def thaw(self, symbol: str) -> None:
        if symbol in self.symbols:
            self.symbols.remove(symbol)
            self.thawed.announce(symbol)

    def defer(self, deferred: Deferred) -> None:
        assert deferred.symbol in self.symbols
        self._table.put(str(self._context.count("deferred")), deferred)
        self._index(deferred)
        if len(self._table.rows) >= MAX_WAITING:
            self.overflowed.announce(deferred.symbol)

    def take_all(self, symbol: str) -> Iterator[Deferred]:
        """Takes out what has waited for a series, oldest first."""
        for key, deferred in self._table.in_order():
            if deferred.symbol == symbol:
                self._table.pop(key)
                if deferred.HasField("command"):
                    self._unindex(deferred.command)
                yield deferred

    def has_commands_of(self, request_number: int) -> bool:
        return request_number in self._unanswered

    def _index(self, deferred: Deferred) -> None:
        if deferred.HasField("command"):
            self._unanswered[deferred.command.request_number] += 1
            if deferred.command.order_key:
                self.entering[deferred.command.order_key] = deferred.symbol

    def _unindex(self, command: DeferredCommand) -> None:
        self.entering.pop(command.order_key, None)
        self._unanswered[command.request_number] -= 1
        if not self._unanswered[command.request_number]:
            del self._unanswered[command.request_number]
