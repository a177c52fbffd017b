"""While an auction closes, all that concerns its series waits here. Other series go on."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from paperpit.internal.v1.auction_pb2 import Deferred, DeferredCommand, DeferredQuote, Sweep
from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.internal.v1.routing_pb2 import AwayMarketData, FromRouter
from paperpit.market.names import order_key
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.tables import Table
from paperpit.v1.trading_pb2 import Command, QuoteEntry

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore

_MAX_WAITING = 100_000


class SeriesQueue:
    def __init__(self, core: MatchingCore) -> None:
        self._core = core
        self.held: set[str] = set()
        self._table = Table(core, "deferred", Deferred)
        # How many commands of each request still wait, and the series of each order that does.
        self._unanswered: Counter[int] = Counter()
        self._entering: dict[str, str] = {}

    def restore(self) -> None:
        for deferred in self._table.rows.values():
            self._index(deferred)

    def defer_command(self, request: Request, number: int, command: Command) -> bool:
        """Keeps a command if its series is held, and tells whether it has."""
        symbol, key, is_new = self._series_of(request.firm, command)
        if symbol not in self.held:
            return False
        waiting = DeferredCommand(
            command=command.SerializeToString(),
            firm=request.firm,
            caller=request.caller,
            session_id=request.session_id,
            batch=request.batch,
            request_number=number,
            order_key=key if is_new else "",
        )
        self._add(Deferred(symbol=symbol, command=waiting))
        return True

    def defer_sweep(self, sweep: Sweep) -> None:
        for symbol in sorted(self.held):
            if sweep.symbol in ("", symbol):
                deferred = Deferred(symbol=symbol, sweep=sweep)
                deferred.sweep.symbol = symbol
                self._add(deferred)

    def defer_quote(self, symbol: str, firm: str, session_id: str, entry: QuoteEntry) -> None:
        quote = DeferredQuote(firm=firm, session_id=session_id, entry=entry)
        self._add(Deferred(symbol=symbol, quote=quote))

    def defer_routing(self, message: FromRouter) -> bool:
        """Takes out of a message what concerns a held series, and tells whether that was all."""
        if message.HasField("update"):
            order = self._core.routing.held_for(message.update.route_id)
            if order and order.market.symbol in self.held:
                self._add(
                    Deferred(symbol=order.market.symbol, from_router=message.SerializeToString())
                )
                return True
        for name in ("quotes", "sales"):
            items = getattr(message.market_data, name)
            for item in [item for item in items if item.symbol in self.held]:
                part = FromRouter(market_data=AwayMarketData(**{name: [item]}))
                self._add(Deferred(symbol=item.symbol, from_router=part.SerializeToString()))
                items.remove(item)
        return False

    def let_go(self, symbol: str) -> None:
        """Carries out what has waited, in order."""
        core = self._core
        if symbol not in self.held:
            return
        self.held.remove(symbol)
        for key, deferred in self._table.in_order():
            if deferred.symbol == symbol:
                # What came before must not pass for the answer to this.
                core.flush()
                self._table.pop(key)
                if deferred.HasField("command"):
                    self._carry_out(deferred.command)
                elif deferred.HasField("sweep"):
                    core.mass.sweep(deferred.sweep)
                elif deferred.HasField("quote"):
                    core.quote_desk.take(
                        deferred.quote.firm, deferred.quote.session_id, deferred.quote.entry
                    )
                else:
                    core.on_router(FromRouter.FromString(deferred.from_router))

    def _carry_out(self, waited: DeferredCommand) -> None:
        core, number = self._core, waited.request_number
        self._entering.pop(waited.order_key, None)
        core.entry.carry_out(waited.firm, waited.session_id, Command.FromString(waited.command))
        self._unanswered[number] -= 1
        answer = Delivery(caller=waited.caller, session_id=waited.session_id, batch=waited.batch)
        is_complete = not self._unanswered[number]
        if is_complete:
            del self._unanswered[number]
        core.reporter.deliver(waited.firm, answer, is_complete=is_complete)

    def _add(self, deferred: Deferred) -> None:
        self._table.put(str(self._core.count("deferred")), deferred)
        self._index(deferred)
        if len(self._table.rows) >= _MAX_WAITING:
            self._core.auctions.give_up_now(deferred.symbol)

    def _index(self, deferred: Deferred) -> None:
        if deferred.HasField("command"):
            self._unanswered[deferred.command.request_number] += 1
            if deferred.command.order_key:
                self._entering[deferred.command.order_key] = deferred.symbol

    def _series_of(self, firm: str, command: Command) -> tuple[str, str, bool]:
        """A command's series and order, and whether it enters that order."""
        kind = command.WhichOneof("kind")
        if kind not in ("new_order", "cancel", "replace"):
            return "", "", False
        given = getattr(command, kind)
        try:
            symbol = parse_symbol(given.symbol)
        except Invalid:
            return "", "", False
        key = order_key(firm, symbol.underlying, given.order_id)
        # A cancel or replace may name any symbol of the underlying.
        order = self._core.blotter.open.get(key)
        series = order.market.symbol if order else self._entering.get(key, symbol.text)
        return series, key, kind == "new_order"
