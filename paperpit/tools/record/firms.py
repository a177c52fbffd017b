"""The steps for what firms have sent, and for the simulated traffic."""

from collections import defaultdict, deque
from collections.abc import Iterable

from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.market.names import word
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import canonical, parse_symbol
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.partitions import partition_of
from paperpit.tools.record import notation
from paperpit.tools.record.history import History
from paperpit.tools.record.notation import Keys, given
from paperpit.tools.record.orders import Orders
from paperpit.tools.record.races import Races
from paperpit.tools.record.requests import REFUSALS, Requests, Sent
from paperpit.tools.record.script import Script
from paperpit.tools.record.timeline import Called, Reported, Sender
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.away_pb2 import SetAwayQuotesRequest, SetLastSaleRequest
from paperpit.v1.reports_pb2 import StreamReportsResponse
from paperpit.v1.trading_pb2 import MassCancel, MassQuote

# Matching knows so many of a firm's mass requests again.
_REMEMBERED = 8


def _reports(delivery: Delivery) -> Iterable[pb.ExecutionReport]:
    return StreamReportsResponse.FromString(delivery.reports).reports


def _symbols_of_firms(history: History) -> set[str]:
    """Those with an order that came from a caller, as the traffic's do not."""
    deliveries = (Delivery.FromString(i.body) for _, i in history.by_partition(topology.REPORTS))
    return {
        report.order.symbol
        for delivery in deliveries
        if delivery.caller
        for report in _reports(delivery)
        if report.exec_type == pb.EXEC_TYPE_NEW
    }


class FirmSteps:
    def __init__(self, history: History, script: Script, orders: Orders, races: Races) -> None:
        self._script, self._orders, self._races = script, orders, races
        self._requests = Requests(history)
        self._partitions = history.cut.topology.partitions
        self.has_traffic = self._requests.has_traffic
        # The traffic is recorded only where firms have met it. None is everywhere.
        self._symbols = _symbols_of_firms(history) if self.has_traffic else None
        self.refused = 0
        # The away steps whose withdrawals have been written already.
        self._withdrawn_in: set[int] = set()
        self._underlyings: defaultdict[tuple[int, str], set[str]] = defaultdict(set)
        self._mass_requests: defaultdict[tuple[int, str], deque[str]] = defaultdict(
            lambda: deque(maxlen=_REMEMBERED)
        )
        # The entries that have been rejected, of each mass quote that is being answered.
        self._rejected: defaultdict[Sender, list[str]] = defaultdict(list)
        # By order: where a cancel began to wait that no command has asked for.
        self._waiting_cancels: dict[str, Keys] = {}

    def before_call(self, called: Called) -> None:
        """The traffic leaves a symbol just before the operator prices it by hand."""
        if called.kind not in (SetAwayQuotesRequest.__name__, SetLastSaleRequest.__name__):
            return
        self._withdrawn_in.add(step := called.act.steps[topology.AWAY] + 1)
        for firm, sent in self._requests.withdrawals.get(step, ()):
            if self._is_recorded(symbol := sent.command.mass_cancel.symbol):
                for away in sent.away_quotes:
                    self._script.add("away_quote", notation.away_quote(away))
                self._script.add("mass_cancel", {"firm": firm, "symbol": symbol})

    def take(self, event: Reported) -> None:
        for report in _reports(event.delivery):
            sent = self._requests.answered_by(event, report)
            if sent and sent.away_step in self._withdrawn_in:
                continue
            if sent:
                self._add_away_quotes(event, sent)
            if report.exec_type in REFUSALS:
                self._on_refusal(event, report)
            elif report.exec_type != pb.EXEC_TYPE_ORDER_STATUS:
                self._on_report(event, report, sent)

    def _is_recorded(self, symbol: str) -> bool:
        return self._symbols is None or symbol in self._symbols

    def _owns(self, event: Reported, symbol: str) -> bool:
        is_here = partition_of(symbol, self._partitions) == event.partition
        return is_here and self._is_recorded(symbol)

    def _add_away_quotes(self, event: Reported, sent: Sent) -> None:
        for away in sent.away_quotes:
            if self._owns(event, away.symbol):
                self._script.add("away_quote", notation.away_quote(away))

    def _on_refusal(self, event: Reported, report: pb.ExecutionReport) -> None:
        self.refused += bool(event.delivery.caller)
        if report.exec_type == pb.EXEC_TYPE_REJECTED and not (
            report.order.side or report.order.order_id
        ):
            self._rejected[event.sender].append(report.order.symbol)

    def _on_report(self, event: Reported, report: pb.ExecutionReport, sent: Sent | None) -> None:
        kind = sent.command.WhichOneof("kind") if sent else None
        if sent and kind == "mass_cancel":
            self._mass_cancel(event, sent.command.mass_cancel)
        elif sent and kind == "mass_quote":
            self._mass_quote(event, sent.command.mass_quote)
        elif report.exec_type == pb.EXEC_TYPE_NEW and self._is_recorded(report.order.symbol):
            self._enter(event, report.order)
        if not (order := self._orders.find(report.order)):
            return
        if sent and kind in ("cancel", "replace"):
            terms = notation.replacement(sent.command.replace) if kind == "replace" else {}
            self._script.add(kind, {"id": order.name, **terms})
            self._races.on_command(report.order.symbol, f"a {kind} of order {order.name!r}")
        else:
            self._follow_disconnect(order.name, report)
        self._orders.update(report)
        self._races.on_report(order.name, report)

    def _enter(self, event: Reported, entered: pb.Order) -> None:
        self._underlyings[event.partition, event.firm].add(parse_symbol(entered.symbol).underlying)
        name = self._orders.enter(entered).name
        if entered.terms.type in (pb.ORDER_TYPE_QUOTE, pb.ORDER_TYPE_CONTRA):
            return
        kind, keys = notation.order(name, entered)
        if kind == "respond":
            keys["to"] = self._orders.agency_order(entered.terms.auction_id).name
        elif kind in ("facilitate", "solicit"):
            keys["contra_id"] = self._orders.contra_name(entered)
        self._script.add(kind, keys)
        self._races.on_command(entered.symbol, f"order {name!r}")

    def _follow_disconnect(self, name: str, report: pb.ExecutionReport) -> None:
        """A scenario has no sessions, so what a disconnect has cancelled gets a cancel."""
        if report.exec_type == pb.EXEC_TYPE_PENDING_CANCEL:
            self._waiting_cancels.setdefault(name, self._script.hold_place())
        elif report.exec_type == pb.EXEC_TYPE_CANCELLED and report.reason == pb.REASON_DISCONNECT:
            step = self._waiting_cancels.pop(name, None)
            (self._script.hold_place() if step is None else step)["cancel"] = {"id": name}

    def _is_duplicate(self, event: Reported, request_id: str) -> bool:
        latest = self._mass_requests[event.partition, event.firm]
        if request_id and request_id not in latest:
            latest.append(request_id)
            return False
        return bool(request_id)

    def _mass_cancel(self, event: Reported, request: MassCancel) -> None:
        symbol = request.symbol and canonical(request.symbol)
        if self._is_duplicate(event, request.request_id) or (
            symbol and not self._is_recorded(symbol)
        ):
            return
        underlyings = [request.underlying]
        if self._partitions > 1 and not (symbol or request.underlying):
            # Each partition has carried out its share in its own time.
            underlyings = sorted(self._underlyings[event.partition, event.firm])
        side = word(pb.Side, request.side)
        for underlying in underlyings:
            keys = given(firm=event.firm, symbol=symbol, underlying=underlying, side=side)
            self._script.add("mass_cancel", keys)

    def _mass_quote(self, event: Reported, request: MassQuote) -> None:
        rejected = self._rejected.pop(event.sender, [])
        if self._is_duplicate(event, request.request_id):
            return
        for entry in request.entries:
            if entry.symbol in rejected:
                rejected.remove(entry.symbol)
                continue
            try:
                symbol = canonical(entry.symbol)
            except Invalid:
                continue
            if self._owns(event, symbol):
                sides = notation.two_sided(entry.quote)
                self._script.add("quote", {"firm": event.firm, "symbol": symbol, **sides})
                self._races.on_command(symbol, f"a quote of {event.firm}")
