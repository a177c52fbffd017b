"""The one sequencer: it joins matching's parts, and hands each message and timer to one."""

import sys
from collections.abc import Callable, Iterable, Mapping

from google.protobuf.message import DecodeError

from paperpit.internal.v1.auction_pb2 import FromAuction
from paperpit.internal.v1.fees_pb2 import ToFees
from paperpit.internal.v1.matching_pb2 import Delivery, OpenedCommands, Reference, Request
from paperpit.internal.v1.routing_pb2 import FromRouter
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.core import Core, Records
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import COMMANDS, FROM_ROUTER, REFERENCE, SETUP, TO_FEES
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.operator_pb2 import Firm, Setup
from paperpit.v1.trading_pb2 import Command
from paperpit_matching.core.auction_desks import CrossDesk, ResponseDesk
from paperpit_matching.core.auctions import ALLOCATION_OVERDUE, AUCTION_ENDS, Auctions
from paperpit_matching.core.away_quotes import AwayQuotes
from paperpit_matching.core.blotter import Blotter
from paperpit_matching.core.chains import Chains
from paperpit_matching.core.close_desk import CLOSE_IS_OVER, CUTOFF, CloseDesk
from paperpit_matching.core.day import BELL, Day
from paperpit_matching.core.desks import BookDesk, Desk
from paperpit_matching.core.entry import Entry
from paperpit_matching.core.listings import Listings
from paperpit_matching.core.market import Market
from paperpit_matching.core.mass import MassCommands
from paperpit_matching.core.order import Rejection
from paperpit_matching.core.peg_desk import PERCENTAGES_CHANGE, PegDesk
from paperpit_matching.core.positions import Positions
from paperpit_matching.core.publisher import Publisher
from paperpit_matching.core.quote_desk import QuoteDesk
from paperpit_matching.core.reporter import Reporter
from paperpit_matching.core.routing import ROUTER_OVERDUE, Routing
from paperpit_matching.core.series_queue import SeriesQueue
from paperpit_matching.core.sessions import Sessions
from paperpit_matching.core.stop_desk import StopDesk
from paperpit_matching.core.trading import Trading


def _decoded(command: bytes) -> Command | None:
    try:
        return Command.FromString(command)
    except DecodeError:
        return None


def _commands(request: Request, encoded_request: bytes) -> Iterable[Command | None]:
    """None stands for one that cannot be decoded."""
    try:
        return OpenedCommands.FromString(encoded_request).commands
    except DecodeError:
        return map(_decoded, request.commands)


class MatchingCore(Core):
    def __init__(self, rules: Rules, now_ns: int) -> None:
        super().__init__(rules, now_ns)
        self.listings = Listings(self)
        self.firms = Table(self, "firms", Firm)
        self.blotter = Blotter(self, self.listings)
        self.positions = Positions(self)
        self.reporter = Reporter(self, self.blotter)
        # The markets with pegs or stops in which something has changed since they were reviewed.
        self.stirred: dict[Market, None] = {}
        self.publisher = Publisher(self, self.stirred)
        self.chains = Chains(self)
        self.sessions = Sessions(self)
        self.day = Day(self)
        self.entry = Entry(self)
        self.mass = MassCommands(self)
        self.trading = Trading(self)
        self.away_quotes = AwayQuotes(self)
        self.routing = Routing(self)
        self.queue = SeriesQueue(self)
        self.auctions = Auctions(self)
        self.cross_desk = CrossDesk(self)
        self.close_desk = CloseDesk(self)
        self.peg_desk = PegDesk(self)
        self.stop_desk = StopDesk(self)
        self.quote_desk = QuoteDesk(self)
        self.desks: dict[int, Desk] = {
            pb.ORDER_TYPE_LIMIT: BookDesk(self),
            pb.ORDER_TYPE_MARKET: BookDesk(self),
            pb.ORDER_TYPE_FACILITATION: self.cross_desk,
            pb.ORDER_TYPE_SOLICITATION: self.cross_desk,
            pb.ORDER_TYPE_CONTRA: self.cross_desk,
            pb.ORDER_TYPE_RESPONSE: ResponseDesk(self),
            pb.ORDER_TYPE_MARKET_CLOSE: self.close_desk,
            pb.ORDER_TYPE_PEG: self.peg_desk,
            pb.ORDER_TYPE_STOP: self.stop_desk,
            pb.ORDER_TYPE_STOP_LIMIT: self.stop_desk,
            pb.ORDER_TYPE_QUOTE: self.quote_desk,
        }
        self._on_timer: dict[str, Callable[[str], None]] = {
            BELL: lambda _: self.day.ring_bell(),
            ROUTER_OVERDUE: self.routing.on_router_overdue,
            AUCTION_ENDS: self.auctions.on_end,
            ALLOCATION_OVERDUE: self.auctions.on_overdue,
            CUTOFF: self.close_desk.on_cutoff,
            CLOSE_IS_OVER: self.close_desk.on_close_is_over,
            PERCENTAGES_CHANGE: self.peg_desk.on_percentages_change,
        }

    def set_up(self, setup: Setup) -> None:
        """Lists this partition's share of a fresh exchange."""
        self.listings.add([one for one in setup.instruments if self.owns(one.symbol)])
        for firm in setup.firms:
            self.register(firm)
        for chain in setup.chains:
            if self.owns(chain.underlying):
                self.chains.add(chain)
        self.send(REFERENCE.name, Reference(traffic=setup.traffic).SerializeToString())

    def gauges(self) -> dict[str, int]:
        return {"open_orders": len(self.blotter.open)}

    def firm(self, name: str) -> Firm:
        return self.firms.rows.get(name) or Firm(id=name, solicitation_notice=True)

    def check_market_maker(self, firm: str, market: Market) -> None:
        if market.underlying not in self.firm(firm).market_maker_in:
            text = f"{firm} is not a registered market maker in {market.underlying}"
            raise Rejection(pb.REASON_NOT_ALLOWED, text)

    def register(self, firm: Firm) -> None:
        self.firms.put(firm.id, firm)
        self.send(TO_FEES.name, ToFees(members=[firm.id]).SerializeToString())

    def next_priority(self) -> int:
        return self.count("priority")

    def next_trade_id(self) -> str:
        return f"T{self.partition}.{self.count('trades')}"

    def start(self) -> None:
        self.day.ring_bell()

    def restore(self, tables: Mapping[str, Records]) -> None:
        self.listings.directory.restore(tables)
        self.positions.restore(tables)
        self.trading.trades.restore(tables)
        self.blotter.restore(tables)
        self.publisher.restore(tables, self.listings, self.away_quotes)
        for part in (self.routing, self.queue, self.auctions, self.close_desk, self.quote_desk):
            part.restore()
        for order in self.blotter.open.values():
            if order.stop_micros and not order.parked:
                self.stop_desk.watch(order)
            elif order.peg is not None and order.shown_qty:
                self.peg_desk.watch(order)

    def on_message(self, stream: str, body: bytes) -> None:
        if stream == COMMANDS.name:
            self._on_request(body, self.entry.carry_out)
        elif stream == FROM_ROUTER.name:
            self.on_router(FromRouter.FromString(body))
        elif stream == SETUP.name:
            self.set_up(Setup.FromString(body))
        else:
            self._on_auction(FromAuction.FromString(body))

    def on_poison(self, stream: str, body: bytes) -> None:
        super().on_poison(stream, body)
        if stream == COMMANDS.name:
            self._on_request(body, self.entry.refuse_as_failed)

    def _on_auction(self, message: FromAuction) -> None:
        match message.WhichOneof("kind"):
            case "allocation":
                self.auctions.on_allocation(message.allocation)
            case "close_pairs":
                self.close_desk.on_pairs(message.close_pairs)

    def on_router(self, message: FromRouter) -> None:
        if self.queue.held and self.queue.defer_routing(message):
            return
        match message.WhichOneof("kind"):
            case "market_data":
                self.away_quotes.take(message.market_data)
            case "update":
                self.routing.on_update(message.update)
            case "self_help":
                self.away_quotes.set_self_help(message.self_help)
            case "simulated" if message.simulated.HasField("register"):
                self.register(message.simulated.register)
            case "simulated":
                request = Request(firm=message.simulated.firm, commands=[message.simulated.command])
                self._on_request(request.SerializeToString(), self.entry.carry_out)

    def _on_request(
        self, body: bytes, carry_out: Callable[[str, str, Command | None], None]
    ) -> None:
        try:
            request = Request.FromString(body)
        except DecodeError:
            self.note("undecodable request")
            return
        # All of a firm's orders share its name.
        firm, session_id = sys.intern(request.firm), request.session_id
        if request.HasField("logon"):
            self.sessions.log_on(request)
        elif request.logout:
            self.sessions.log_out(request)
        elif request.lost_gateways:
            self.sessions.end_all_on(set(request.lost_gateways))
        else:
            answer = Delivery(caller=request.caller, session_id=session_id)
            has_deferred = False
            if not session_id or self.sessions.take_batch(request):
                answer.batch = request.batch
                number = self.count("requests") if self.queue.held else 0
                for command in _commands(request, body):
                    if number and command and self.queue.defer_command(request, number, command):
                        has_deferred = True
                    else:
                        carry_out(firm, session_id, command)
            else:
                answer.dropped_batch = request.batch
            self.reporter.deliver(firm, answer, is_complete=not has_deferred)

    def on_timer(self, kind: str, key: str) -> None:
        self._on_timer[kind](key)

    def react(self) -> None:
        """Stops go off and pegs move, and so on for what that causes, until all is still."""
        while self.stirred:
            market = next(iter(self.stirred))
            del self.stirred[market]
            watch = market.watch
            if watch and not market.halted:
                # Pegs first, so that a stop does not hit one that was about to move.
                self.peg_desk.review(market, watch)
                self.stop_desk.review(market, watch)
                if watch.is_empty():
                    market.watch = None

    def flush(self) -> None:
        self.react()
        self.reporter.flush()
        self.publisher.flush()
        self.blotter.flush()

    def next_stop_ns(self) -> int | None:
        # With no open order, no other service must act on a bell; so a long jump need not stop.
        return super().next_stop_ns() if self.blotter.open else None
