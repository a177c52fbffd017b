"""Opens each stream's raw entries, and hands their messages to the checks."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from google.protobuf.message import DecodeError

from paperpit.internal.v1.auction_pb2 import ToAuction
from paperpit.internal.v1.fees_pb2 import ToFees
from paperpit.internal.v1.matching_pb2 import Delivery, Reference, Request
from paperpit.internal.v1.receipts_pb2 import Receipts
from paperpit.internal.v1.routing_pb2 import FromAway, FromRouter, ToRouter
from paperpit.internal.v1.runtime_pb2 import Entry, Item
from paperpit.market import times
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import Position, RawEntry, Stream
from paperpit.tools.audit.away import AwayExecutions
from paperpit.tools.audit.charges import Charges
from paperpit.tools.audit.cut import NOTHING_LEFT, Cut, Horizons
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.holds import Holds
from paperpit.tools.audit.orders import Orders
from paperpit.tools.audit.requests import Requests
from paperpit.tools.audit.rules.market_rules import REPLAYED, MarketRules
from paperpit.tools.audit.sequences import Sequences
from paperpit.tools.audit.trades import Trades
from paperpit.v1.audit_pb2 import AUDIT_CHECK_NO_GAP, AuditResponse
from paperpit.v1.fees_pb2 import Charge
from paperpit.v1.market_data_pb2 import MarketUpdate
from paperpit.v1.order_pb2 import LIQUIDITY_ROUTED
from paperpit.v1.routing_pb2 import ErrorPosition
from paperpit.v1.trading_pb2 import TradeResponse

_LOST_BY_TRIMMING = {
    topology.REPORTS.name: "earlier orders and trades, and whether any request is unanswered",
    topology.MARKET_DATA.name: "whether earlier orders and trades kept to the market's rules",
    topology.REFERENCE.name: "earlier closing prices",
    topology.COMMANDS.name: "earlier requests, and whether any request has a second answer",
    topology.FROM_AWAY.name: "earlier away executions",
    topology.FROM_ROUTER.name: "whether an earlier away execution was lost",
    topology.TO_ROUTER.name: "whether an earlier away execution was lost",
    topology.TO_FEES.name: "whether earlier executions were charged",
    topology.RECEIPTS.name: "whether earlier executions were charged",
    topology.CHARGES.name: "earlier charges",
}


class Auditor:
    """`read` each of `streams` in turn, and then `finish`. Both pause, so that a loop can run."""

    def __init__(self, cut: Cut) -> None:
        self._cut = cut
        findings, horizons = self._findings, self._horizons = Findings(), Horizons()
        self._holds = Holds(cut, horizons)
        self._sequences = Sequences(findings)
        self._trades = Trades(findings)
        self._orders = Orders(findings)
        self._requests = Requests(findings, horizons, self._holds)
        self._away = AwayExecutions(findings, cut, horizons, self._holds)
        self._charges = Charges(findings, cut, horizons)
        self._rules = MarketRules(findings, cut, horizons)
        # In the order in which the checks need them.
        self._takers: dict[str, Callable[[Stream, Position, Item], None]] = {
            topology.TO_AUCTION.name: self._on_to_auction,
            topology.REFERENCE.name: self._on_reference,
            topology.MARKET_DATA.name: self._on_market_data,
            topology.REPORTS.name: self._on_reports,
            topology.COMMANDS.name: self._on_commands,
            topology.FROM_AWAY.name: self._on_from_away,
            topology.FROM_ROUTER.name: self._on_from_router,
            topology.TO_ROUTER.name: self._on_to_router,
            topology.TO_FEES.name: self._on_to_fees,
            topology.RECEIPTS.name: self._on_receipts,
            topology.CHARGES.name: self._on_charges,
        }
        for service in cut.progress:
            if not cut.is_current(service):
                findings.unchecked(f"all of {service}: it has yet to learn of the last reset")
            elif service in cut.down:
                findings.unchecked(f"what waits for {service}, which is down")
        self._take_error_positions()

    @property
    def streams(self) -> list[Stream]:
        cut, names = self._cut, list(self._takers)
        owned = (
            s for name in cut.progress if cut.is_current(name) for s in cut.topology.owned(name)
        )

        def turn(stream: Stream) -> tuple[int, str, int]:
            """The streams that are replayed together are read together, a partition at a time."""
            index = names.index(stream.name) if stream.name in names else len(names)
            group = names.index(REPLAYED[0]) if stream.name in REPLAYED else index
            return group, stream.owner, index

        return sorted((stream for stream in owned if stream != topology.CLOCK), key=turn)

    @property
    def result(self) -> AuditResponse:
        return self._findings.result

    def read(self, stream: Stream, retained: Sequence[RawEntry]) -> Iterator[None]:
        """Entries outside the cut's span are passed over. Missing first ones count as trimmed."""
        last, head = self._cut.span(stream)
        entries = [entry for entry in retained if last < entry.position <= head]
        # Trimming always leaves an entry, so a stream with none at all has been lost.
        if (
            retained
            and last < head
            and retained[0].position > last._replace(number=last.number + 1)
        ):
            last = head
            if entries:
                last = last._replace(number=entries[0].position.number - 1)
            self._note_trimmed(stream, entries)
        take = self._takers.get(stream.name)
        for position, encoded in entries:
            if not position.follows(last):
                self._gap(f"stream {stream}: entry {position} follows {last}")
            last = position
            self._findings.counts.entries += 1
            try:
                items = Entry.FromString(encoded).items
                if take:
                    for item in items:
                        take(stream, position, item)
                        yield
            except DecodeError:
                self._gap(f"stream {stream}: entry {position} cannot be decoded")
            yield
        if last < head:
            self._gap(f"stream {stream} ends at entry {last}, and was written up to {head}")
        if stream.name == REPLAYED[-1]:
            yield from self._rules.replay(stream.owner)

    def finish(self) -> Iterator[None]:
        self._trades.finish(self._horizons.of(topology.REPORTS))
        for check in (self._requests, self._away, self._charges):
            yield
            check.finish()

    def _gap(self, text: str) -> None:
        self._findings.violation(AUDIT_CHECK_NO_GAP, text)

    def _note_trimmed(self, stream: Stream, entries: Sequence[RawEntry]) -> None:
        try:
            items = Entry.FromString(entries[0].encoded).items if entries else ()
        except DecodeError:
            items = ()
        time_ns = items[0].time_ns if items else 0
        self._horizons.by_stream[stream] = time_ns or NOTHING_LEFT
        lost = _LOST_BY_TRIMMING.get(stream.name, "earlier entries")
        since = f" up to {times.format_time(time_ns)}" if time_ns else ""
        self._findings.unchecked(f"{lost}: retention has trimmed {stream}{since}")

    def _take_error_positions(self) -> None:
        if not self._cut.is_current(topology.ROUTER):
            return
        positions = []
        for record in self._cut.error_positions:
            try:
                positions.append(ErrorPosition.FromString(record))
            except DecodeError:
                self._gap("an error position cannot be decoded")
        self._findings.counts.error_positions = len(positions)
        for position in sorted(positions, key=lambda one: one.id):
            self._sequences.take("error positions", position.id, is_whole=True)
            self._away.on_position(position)

    def _is_whole(self, stream: Stream) -> bool:
        return stream not in self._horizons.by_stream

    def _on_reports(self, stream: Stream, _: Position, item: Item) -> None:
        delivery, is_whole = Delivery.FromString(item.body), self._is_whole(stream)
        self._rules.keep(stream, item)
        self._requests.on_delivery(stream.owner, item.key, delivery)
        name = f"reports of {item.key} in {stream.owner}"
        for report in TradeResponse.FromString(delivery.reports).reports:
            self._findings.counts.reports += 1
            self._sequences.take(name, report.sequence, is_whole=is_whole)
            self._orders.on_report(report, is_whole=is_whole)
            self._requests.on_report(report)
            if report.HasField("fill"):
                self._charges.on_execution(report)
                if report.fill.liquidity == LIQUIDITY_ROUTED:
                    self._away.on_fill(report)
                else:
                    self._trades.on_execution(report)

    def _on_commands(self, stream: Stream, _: Position, item: Item) -> None:
        self._requests.on_request(stream.owner, Request.FromString(item.body))

    def _on_to_auction(self, stream: Stream, _: Position, item: Item) -> None:
        self._holds.on_message(stream.owner, ToAuction.FromString(item.body))

    def _on_reference(self, stream: Stream, _: Position, item: Item) -> None:
        reference = Reference.FromString(item.body)
        if reference.HasField("fault_tally"):
            self._holds.on_tally(stream.owner, reference.fault_tally)
        elif not reference.HasField("listing"):
            self._rules.keep(stream, item)

    def _on_from_away(self, _: Stream, position: Position, item: Item) -> None:
        self._away.on_from_away(position, FromAway.FromString(item.body))

    def _on_from_router(self, _: Stream, position: Position, item: Item) -> None:
        self._away.on_from_router(position, FromRouter.FromString(item.body))

    def _on_to_router(self, stream: Stream, position: Position, item: Item) -> None:
        self._away.on_to_router(stream, position, ToRouter.FromString(item.body))

    def _on_to_fees(self, stream: Stream, position: Position, item: Item) -> None:
        for report in ToFees.FromString(item.body).executions:
            self._charges.on_sent(stream, position, report)

    def _on_receipts(self, _: Stream, __: Position, item: Item) -> None:
        for receipt in Receipts.FromString(item.body).receipts:
            self._charges.on_receipt(receipt, item.time_ns)

    def _on_charges(self, stream: Stream, _: Position, item: Item) -> None:
        charge = Charge.FromString(item.body)
        name = f"charges of {charge.firm}"
        self._sequences.take(name, charge.id, is_whole=self._is_whole(stream))
        self._charges.on_charge(charge)

    def _on_market_data(self, stream: Stream, _: Position, item: Item) -> None:
        update = MarketUpdate.FromString(item.body)
        self._rules.keep(stream, item)
        # A change of phase has no symbol, and no number.
        if update.symbol:
            name = f"market data of {update.symbol}"
            self._sequences.take(name, update.sequence, is_whole=self._is_whole(stream))


def audit(cut: Cut, streams: Mapping[Stream, Sequence[RawEntry]]) -> AuditResponse:
    """The whole audit at once, of streams that are in memory."""
    auditor = Auditor(cut)
    for stream in auditor.streams:
        for _ in auditor.read(stream, streams.get(stream, ())):
            pass
    for _ in auditor.finish():
        pass
    return auditor.result
