"""ExplainService: an order's reports and every service's journal, merged into one timeline."""

from collections.abc import AsyncIterator
from typing import NamedTuple

import redis.asyncio

from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.internal.v1.runtime_pb2 import Entry, Item, JournalLine
from paperpit.market.money import dollars
from paperpit.market.names import id_rule, is_id, word
from paperpit.market.refusals import Invalid, NotFound, shown
from paperpit.market.symbols import parse_symbol
from paperpit.market.times import DAY
from paperpit.runtime.grpc.rpc import Context, Status, firm_of
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.topology import Stream, Topology
from paperpit.runtime.redis import streams
from paperpit.v1 import auction_pb2, fees_pb2, order_pb2, reports_pb2, routing_pb2
from paperpit.v1 import explain_pb2 as pb
from paperpit_gateway.proxy import Proxy
from paperpit_gateway.report_rules import rule_of, text_of

_MAX_EVENTS = 5_000
_TRIMMED = "the order's first events are older than what is retained"


def _underlying(spelling: str) -> str:
    try:
        return parse_symbol(spelling).underlying
    except Invalid:
        return spelling


class Subject(NamedTuple):
    firm: str
    order_id: str
    # Empty for any.
    underlying: str
    since_ns: int = 0

    def is_(self, order_id: str, symbol: str) -> bool:
        return order_id == self.order_id and self.underlying in ("", _underlying(symbol))

    def covers(self, symbol: str, time_ns: int) -> bool:
        return self.is_(self.order_id, symbol) and time_ns >= self.since_ns


# An event, and the Lamport step that orders it among those of its time.
Stepped = tuple[int, pb.TimelineEvent]


class ExplainApi:
    def __init__(self, client: redis.asyncio.Redis, layout: Topology, proxy: Proxy) -> None:
        self._layout = layout
        self._client = client
        self._proxy = proxy

    async def ExplainOrder(
        self, request: pb.ExplainOrderRequest, context: Context
    ) -> pb.ExplainOrderResponse:
        if not is_id(request.order_id):
            raise Invalid(id_rule("order id", request.order_id))
        response = pb.ExplainOrderResponse()
        subject = await self._find(request, response, context)
        events: list[Stepped] = []
        for reports in self._layout.each(topology.REPORTS):
            events = events or await self._reported(subject, reports, response)
        if not response.HasField("order"):
            raise NotFound(f"{subject.firm} has no order {shown(subject.order_id)}")
        if not events:
            response.warnings.append(_TRIMMED)
        order = response.order
        subject = subject._replace(underlying=_underlying(order.symbol), since_ns=order.entered_ns)
        # A session fault may have kept the order from the book before it was entered.
        sent = subject._replace(since_ns=max(0, subject.since_ns - DAY))
        for journal in topology.JOURNALS:
            for stream in self._layout.each(journal):
                about = sent if journal.owner == topology.MATCHING else subject
                events += await self._journalled(about, stream)
        events += await self._charged(subject)
        events.sort(key=lambda stepped: (stepped[1].time_ns, stepped[0]))
        response.events.extend(event for _, event in events[:_MAX_EVENTS])
        if len(events) > _MAX_EVENTS:
            response.warnings.append(f"only the first {_MAX_EVENTS} events are shown")
        for what, add in (("error positions", self._add_errors), ("auctions", self._add_auctions)):
            try:
                await add(subject, response, context)
            except Status as trouble:
                response.warnings.append(f"{what} are missing: {trouble}")
        return response

    async def _find(
        self, request: pb.ExplainOrderRequest, response: pb.ExplainOrderResponse, context: Context
    ) -> Subject:
        """Asks matching when the order began, so that the streams are read only from then."""
        subject = Subject(firm_of(context), request.order_id, _underlying(request.symbol))
        asked = reports_pb2.ListOrdersRequest(order_id=request.order_id, include_finished=True)
        listed = await self._proxy.ask(asked, reports_pb2.ListOrdersResponse, context)
        orders = [order for order in listed.orders if subject.is_(order.order_id, order.symbol)]
        if len(orders) > 1:
            symbols = ", ".join(order.symbol for order in orders)
            raise Invalid(
                f"the id {shown(request.order_id)} is in use in {symbols}; name the symbol"
            )
        if not orders:
            return subject
        response.order.CopyFrom(orders[0])
        return subject._replace(
            underlying=_underlying(orders[0].symbol), since_ns=orders[0].entered_ns
        )

    async def _items(self, subject: Subject, stream: Stream) -> AsyncIterator[Item]:
        start = await streams.first_position_from(self._client, stream, subject.since_ns)
        mention = subject.order_id.encode()
        async for entry in streams.scan(self._client, stream, start):
            if mention in entry.encoded:
                for item in Entry.FromString(entry.encoded).items:
                    if item.key == subject.firm and item.time_ns >= subject.since_ns:
                        yield item

    async def _reported(
        self, subject: Subject, reports: Stream, response: pb.ExplainOrderResponse
    ) -> list[Stepped]:
        events: list[Stepped] = []
        has_start = False
        async for item in self._items(subject, reports):
            encoded = Delivery.FromString(item.body).reports
            for report in reports_pb2.StreamReportsResponse.FromString(encoded).reports:
                if not (
                    subject.is_(report.order.order_id, report.order.symbol) and report.order.status
                ):
                    continue
                if report.reason != order_pb2.REASON_DUPLICATE_ID:
                    response.order.CopyFrom(report.order)
                    if report.exec_type in (order_pb2.EXEC_TYPE_NEW, order_pb2.EXEC_TYPE_REJECTED):
                        events, has_start = [], True
                if len(events) <= _MAX_EVENTS:
                    event = pb.TimelineEvent(
                        time_ns=report.time_ns,
                        service="matching",
                        text=text_of(report),
                        rule=rule_of(report),
                    )
                    events.append((item.step, event))
        if events and not has_start:
            response.warnings.append(_TRIMMED)
        return events

    async def _journalled(self, subject: Subject, journal: Stream) -> list[Stepped]:
        events: list[Stepped] = []
        async for item in self._items(subject, journal):
            line = JournalLine.FromString(item.body)
            if subject.is_(line.order_id, line.symbol) and len(events) <= _MAX_EVENTS:
                event = pb.TimelineEvent(
                    time_ns=item.time_ns,
                    service=journal.owner.partition(".")[0],
                    text=line.text,
                    rule=line.rule,
                )
                events.append((item.step, event))
        return events

    async def _charged(self, subject: Subject) -> list[Stepped]:
        events: list[Stepped] = []
        async for item in self._items(subject, topology.CHARGES):
            charge = fees_pb2.Charge.FromString(item.body)
            if subject.is_(charge.order_id, charge.symbol) and len(events) <= _MAX_EVENTS:
                event = pb.TimelineEvent(
                    time_ns=item.time_ns,
                    service=topology.FEES,
                    text=f"{charge.code} {charge.amount} for execution {charge.exec_id}: "
                    f"{charge.qty} at {dollars(charge.rate_micros)} "
                    f"per {word(fees_pb2.FeeBasis, charge.basis)}",
                    rule=f"{charge.rule}: {charge.text}.",
                )
                events.append((item.step, event))
        return events

    async def _add_errors(
        self, subject: Subject, response: pb.ExplainOrderResponse, context: Context
    ) -> None:
        asked = routing_pb2.ListErrorPositionsRequest(firm=subject.firm, order_id=subject.order_id)
        async for page in self._proxy.pages(asked, routing_pb2.ListErrorPositionsResponse, context):
            response.error_positions.extend(
                one for one in page.positions if subject.covers(one.symbol, one.route.sent_ns)
            )

    async def _add_auctions(
        self, subject: Subject, response: pb.ExplainOrderResponse, context: Context
    ) -> None:
        asked = auction_pb2.ListAuctionResultsRequest(order_id=subject.order_id)
        async for page in self._proxy.pages(asked, auction_pb2.ListAuctionResultsResponse, context):
            response.auctions.extend(
                one for one in page.results if subject.covers(one.auction.symbol, one.ended_ns)
            )
