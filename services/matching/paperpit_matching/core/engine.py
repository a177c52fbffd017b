"""The one sequencer: it builds matching's parts, and says who hears each event, in order."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

from paperpit.internal.v1.auction_pb2 import FromAuction
from paperpit.internal.v1.routing_pb2 import FromRouter
from paperpit.internal.v1.runtime_pb2 import Timer
from paperpit.internal.v1.work_pb2 import Task
from paperpit.market.rules import Rules
from paperpit.market.times import SECOND
from paperpit.runtime.kernel.core import Core, Records
from paperpit.runtime.kernel.topology import COMMANDS, FROM_ROUTER, SETUP
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.operator_pb2 import Setup
from paperpit_matching.core.commands.busts import Busts
from paperpit_matching.core.commands.command_faults import CommandFaults
from paperpit_matching.core.commands.deferred import DeferredWork
from paperpit_matching.core.commands.entry import Entry
from paperpit_matching.core.commands.fault_news import FaultNews
from paperpit_matching.core.commands.from_router import RouterMessages
from paperpit_matching.core.commands.imports import Imports, pieces_of
from paperpit_matching.core.commands.mass_cancels import MassCancels
from paperpit_matching.core.commands.mass_quotes import MassQuotes
from paperpit_matching.core.commands.mass_requests import MassRequests
from paperpit_matching.core.commands.operator import Operator
from paperpit_matching.core.commands.requests import Requests
from paperpit_matching.core.commands.sessions import Sessions
from paperpit_matching.core.commands.slow_commands import SLOW_COMMANDS, SlowCommands
from paperpit_matching.core.commands.stand_ins import StandIns
from paperpit_matching.core.execution.arrival import Arrival
from paperpit_matching.core.execution.day import Day
from paperpit_matching.core.execution.handlers import BookHandler, Handler, Handling
from paperpit_matching.core.execution.lifecycle import Lifecycle
from paperpit_matching.core.execution.order_hours import OrderHours
from paperpit_matching.core.execution.protection import Protection
from paperpit_matching.core.execution.routing import ROUTER_OVERDUE, Routing
from paperpit_matching.core.execution.scheduler import Scheduler
from paperpit_matching.core.execution.trading import Trading
from paperpit_matching.core.mechanisms.block_auction.auctions import (
    ALLOCATION_OVERDUE,
    AUCTION_ENDS,
    Auctions,
)
from paperpit_matching.core.mechanisms.block_auction.crosses import Crosses, Responses
from paperpit_matching.core.mechanisms.chains import Chains
from paperpit_matching.core.mechanisms.close import CLOSE_IS_OVER, CUTOFF, PAIRING_OVERDUE, Close
from paperpit_matching.core.mechanisms.peg import PERCENTAGES_CHANGE, Pegs
from paperpit_matching.core.mechanisms.quote import Quotes
from paperpit_matching.core.mechanisms.stop import Stops
from paperpit_matching.core.reporting.publisher import Publisher
from paperpit_matching.core.reporting.report_faults import HELD_REPORTS, ReportFaults
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.reporting.silences import SILENCE_ENDS, Silences
from paperpit_matching.core.state.advances import Advances
from paperpit_matching.core.state.agenda import Agenda
from paperpit_matching.core.state.backlog import Backlog
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.firms import Firms
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.open_requests import OpenRequests
from paperpit_matching.core.state.positions import Positions
from paperpit_matching.core.state.rounds import Rounds
from paperpit_matching.core.state.sales import Sales
from paperpit_matching.core.state.session_faults import SessionFaults
from paperpit_matching.core.state.status import PHASE_CHANGE, TradingStatus

# Every other timer with a key is about one symbol.
_FAULT_TIMERS = (SLOW_COMMANDS, HELD_REPORTS, SILENCE_ENDS)


class MatchingCore(Core):
    id_series = ("trades", "routes", "auctions", "quotes")
    max_total_open_orders: ClassVar[int | None] = None
    room_setting: ClassVar[str] = "max_total_open_orders"

    @classmethod
    def with_room_for(cls, orders: int | None, setting: str = room_setting) -> type["MatchingCore"]:
        """The core of a process whose memory holds only so many open orders."""
        return type(
            cls.__name__, (cls,), {"max_total_open_orders": orders, "room_setting": setting}
        )

    def __init__(self, rules: Rules, now_ns: int) -> None:
        super().__init__(rules, now_ns)
        context = self.context

        # State.
        self.listings = listings = Listings(context)
        self.blotter = blotter = Blotter(
            context, listings, self.max_total_open_orders, self.room_setting
        )
        self.firms = firms = Firms(context)
        self.positions = positions = Positions(context)
        self.sales = sales = Sales(context)
        self.status = status = TradingStatus(context)
        self.advances = Advances(context)
        self._faults = faults = SessionFaults(context)
        self._open_requests = open_requests = OpenRequests(context)
        self.agenda = agenda = Agenda(context, listings, open_requests)
        self.backlog = backlog = Backlog(context, open_requests, agenda)
        self._rounds = rounds = Rounds(context, open_requests, agenda, backlog)

        # Reporting.
        self._report_faults = report_faults = ReportFaults(context, faults)
        silences = Silences(context, faults)
        self.reporter = reporter = Reporter(context, blotter, report_faults)
        self.publisher = publisher = Publisher(context, listings, silences)

        # Execution.
        hours = OrderHours(context, listings, status)
        lifecycle = Lifecycle(listings, blotter, reporter)
        self.scheduler = scheduler = Scheduler(
            context, listings, blotter, open_requests, agenda, backlog, rounds, reporter, publisher
        )
        self.protection = protection = Protection(context, listings)
        self.trading = trading = Trading(
            context, listings, blotter, positions, sales, reporter, lifecycle
        )
        self.routing = routing = Routing(context, blotter, reporter, lifecycle, trading)
        self._arrival = arrival = Arrival(
            context, listings, blotter, agenda, lifecycle, trading, protection, routing
        )
        handling = Handling(context, blotter, agenda, reporter, hours, lifecycle, routing)

        # Mechanisms.
        self.pegs = Pegs(handling, arrival, listings, firms)
        self.stops = Stops(handling, arrival, listings)
        self.quotes = Quotes(handling, arrival, firms)
        self.close = Close(handling, listings, trading)
        self.chains = Chains(context, listings, scheduler)
        self.auctions = Auctions(
            context, listings, blotter, firms, backlog, reporter, lifecycle, trading
        )
        plain, crosses = BookHandler(handling, arrival), Crosses(handling, self.auctions, firms)
        book_handlers: dict[int, BookHandler] = {
            pb.ORDER_TYPE_LIMIT: plain,
            pb.ORDER_TYPE_MARKET: plain,
            pb.ORDER_TYPE_PEG: self.pegs,
            pb.ORDER_TYPE_STOP: self.stops,
            pb.ORDER_TYPE_STOP_LIMIT: self.stops,
            pb.ORDER_TYPE_QUOTE: self.quotes,
        }
        handlers: dict[int, Handler] = {
            **book_handlers,
            pb.ORDER_TYPE_FACILITATION: crosses,
            pb.ORDER_TYPE_SOLICITATION: crosses,
            pb.ORDER_TYPE_CONTRA: crosses,
            pb.ORDER_TYPE_RESPONSE: Responses(handling, self.auctions),
            pb.ORDER_TYPE_MARKET_CLOSE: self.close,
        }
        self._handlers = handlers
        self._day = Day(
            context, listings, blotter, agenda, scheduler, hours, lifecycle, book_handlers
        )

        # Commands.
        entry = Entry(context, listings, blotter, reporter, handlers)
        latest = MassRequests(context, reporter)
        self._mass_cancels = mass_cancels = MassCancels(
            listings, blotter, backlog, rounds, reporter, scheduler, handlers, latest
        )
        mass_quotes = MassQuotes(
            context, listings, open_requests, backlog, reporter, scheduler, self.quotes, latest
        )
        self.sessions = sessions = Sessions(context, reporter, silences, scheduler, mass_cancels)
        command_faults = CommandFaults(context, blotter, faults, reporter, entry, latest)
        self._slow = slow = SlowCommands(
            context, faults, open_requests, command_faults, mass_cancels
        )
        self._fault_news = FaultNews(faults, report_faults, silences, slow)
        self._requests = requests = Requests(
            context,
            blotter,
            open_requests,
            agenda,
            backlog,
            rounds,
            reporter,
            scheduler,
            entry,
            mass_cancels,
            mass_quotes,
            sessions,
            command_faults,
            slow,
        )
        self._from_router = RouterMessages(
            listings, firms, sales, backlog, scheduler, protection, routing, requests
        )
        self._deferred = DeferredWork(agenda, mass_quotes, requests, self._from_router)
        busts = Busts(context, listings, blotter, positions, sales, reporter, scheduler)
        self.operator = Operator(
            listings,
            blotter,
            status,
            backlog,
            rounds,
            scheduler,
            routing,
            handlers,
            self.close,
            busts,
        )

        self.imports = Imports(context, listings, firms, self.chains)
        self._stand_ins = StandIns(
            listings,
            blotter,
            status,
            publisher,
            hours,
            lifecycle,
            handlers,
            self.auctions,
            self.close,
            self.pegs,
            requests,
        )

        scheduler.performers |= {
            "arrival": arrival.go_on,
            "repricing": self.pegs.reprice,
            "triggering": self.stops.trigger_all,
            "hours": self._day.apply_hours,
            "cancel": mass_cancels.cancel_in,
            "intervention": self.operator.intervene_in,
            "close_cover": self.close.cover,
            "close_execution": self.close.execute,
            "close_cleanup": self.close.clean_up,
            "expiry_notice": publisher.announce_expiry,
            "chain_roll": self.chains.roll,
            "timer": lambda _, task: self._on_timer[task.timer.kind](task.timer.key),
            "from_auction": lambda _, task: self._on_auction(task.from_auction),
        }
        self._connect_events()
        self._on_timer: dict[str, Callable[[str], None]] = {
            PHASE_CHANGE: lambda _: status.change_phase(),
            ROUTER_OVERDUE: routing.on_router_overdue,
            AUCTION_ENDS: self.auctions.on_end,
            ALLOCATION_OVERDUE: self.auctions.on_overdue,
            PAIRING_OVERDUE: self.close.on_pairing_overdue,
            CUTOFF: self.close.on_cutoff,
            CLOSE_IS_OVER: self.close.on_close_is_over,
            PERCENTAGES_CHANGE: self.pegs.on_percentages_change,
            SLOW_COMMANDS: requests.take_slowed,
            HELD_REPORTS: report_faults.release_due,
            SILENCE_ENDS: silences.end,
        }

    def _connect_events(self) -> None:
        publisher, handlers = self.publisher, self._handlers
        self.status.phase_changed.heard_by(
            # First, while the book still shows the quotes from which a closing price may come.
            self.close.on_phase_change,
            publisher.announce_phase,
            lambda _: self.blotter.forget_old(),
            lambda _: self.sales.forget_old(),
            lambda _: self.sessions.forget_old(),
            lambda _: self.quotes.forget_finished(),
            lambda _: self.listings.delist_expired(self.blotter.symbols_in_use()),
            self.chains.on_phase_change,
            self._day.on_phase_change,
            # After the day's orders have left, so that what waited for an auction cannot meet them.
            self.auctions.on_phase_change,
            self._day.announce_expiries,
        )
        self.status.phase_changed.stand_ins[self._day.on_phase_change] = self._stand_ins.end_hours
        self.status.halt_changed.heard_by(
            publisher.on_status,
            self.auctions.on_halt_change,
            self._day.on_halt_change,
            # Last, so that the closing trades can trigger the stops that were parked.
            self.close.execute_if_due,
        )
        self.scheduler.market_moved.heard_by(
            # Pegs first, so that a stop does not hit one that was about to move.
            self.pegs.review,
            self.stops.review,
        )
        self.sales.traded.heard_by(publisher.on_trade)
        self.sales.trade_revised.heard_by(publisher.on_trade_revised)
        self.sales.sold.heard_by(publisher.on_last_sale, self.stops.on_sale)
        self.sales.last_sale_revised.heard_by(
            publisher.on_last_sale, self.stops.on_last_sale_revised, self.close.on_last_sale_revised
        )
        self.protection.away_quoted.heard_by(publisher.on_away_quote)
        self.trading.own_trade.heard_by(self.auctions.on_own_trade)
        self.routing.route_ended.heard_by(self.close.on_route_ended)
        self._arrival.rested_late.heard_by(self.pegs.on_rested)
        self.routing.hold_ended.heard_by(lambda order: handlers[order.type].after_hold(order))
        self._open_requests.turn_beginning.heard_by(self.scheduler.begin_another_step)
        self._open_requests.turn_ended.heard_by(self.reporter.deliver)
        self._rounds.ended.heard_by(self._mass_cancels.on_round_end)
        self.scheduler.undeferred.heard_by(self._deferred.carry_out)
        self.scheduler.task_given_up.heard_by(self._stand_ins.for_task)
        self.scheduler.deferred_given_up.heard_by(self._stand_ins.for_deferred)
        self.backlog.overflowed.heard_by(self.auctions.give_up_now)
        self._from_router.away_sale.heard_by(publisher.on_away_sale)
        self._from_router.official_close.heard_by(self.close.on_official_price)
        self._from_router.fault_news.heard_by(self._fault_news.take)
        self.sessions.cancelled_on_disconnect.heard_by(self._slow.on_cancel_on_disconnect)

    def start(self) -> None:
        self.status.change_phase()

    def restore(self, tables: Mapping[str, Records]) -> None:
        for state in (self.listings, self.positions, self.blotter):
            state.restore(tables)
        self.sales.restore(self.listings.every_market())
        self._open_requests.restore(tables)
        self.agenda.restore(tables)
        self.backlog.restore()
        self._rounds.restore(tables)
        self.scheduler.restore()
        # These only rebuild their indexes from the state.
        self.protection.restore()
        self.publisher.restore()
        self._faults.restore()
        self._report_faults.restore()
        self._slow.restore()
        for part in (self.routing, self.auctions, self.close, self.quotes, self.stops, self.pegs):
            part.restore()

    def on_message(self, stream: str, body: bytes) -> None:
        if stream == COMMANDS.name:
            self._requests.take(body)
        elif stream == FROM_ROUTER.name:
            self._from_router.take(FromRouter.FromString(body))
        elif stream == SETUP.name:
            self.imports.set_up(pieces_of(Setup.FromString(body)))
        else:
            message = FromAuction.FromString(body)
            symbol = message.allocation.symbol or message.close_pairs.symbol
            if self.scheduler.is_busy(symbol):
                self.scheduler.defer_task(symbol, Task(from_auction=message))
            else:
                self._on_auction(message)

    def _on_auction(self, message: FromAuction) -> None:
        if message.HasField("allocation"):
            self.auctions.on_allocation(message.allocation)
        else:
            self.close.on_pairs(message.close_pairs)

    def on_poison(self, stream: str, body: bytes) -> None:
        if stream == COMMANDS.name:
            self._requests.refuse_as_failed(body)

    def on_timer(self, kind: str, key: str) -> None:
        symbol = self._symbol_of(kind, key)
        if kind == ROUTER_OVERDUE:
            # A release would bring the order to a book that an auction is closing on.
            must_wait = self.scheduler.must_wait(symbol)
        else:
            must_wait = bool(symbol) and self.scheduler.is_busy(symbol)
        if must_wait:
            self.scheduler.defer_task(symbol, Task(timer=Timer(kind=kind, key=key)))
        else:
            self._on_timer[kind](key)

    def _symbol_of(self, kind: str, key: str) -> str:
        if kind in _FAULT_TIMERS:
            return ""
        held = self.routing.held_for(key) if kind == ROUTER_OVERDUE else None
        return held.instrument.symbol if held else key

    def timer_stand_ins(self, kind: str) -> Sequence[Callable[[str], None]]:
        return self._stand_ins.for_timers.get(kind, ())

    def has_work(self) -> bool:
        return self.imports.has_work() or self.scheduler.has_work()

    def work_in_hand(self) -> tuple[str, str]:
        return "import" if self.imports.has_work() else "a symbol's work", ""

    def work(self) -> None:
        if self.imports.has_work():
            self.imports.work()
        self.scheduler.work()

    def set_work_aside(self) -> None:
        if self.imports.has_work():
            self.imports.set_work_aside()
        else:
            self.scheduler.set_work_aside()

    def waits_for_work(self, timer: Timer) -> bool:
        # Work is judged by the phase in which it began.
        if timer.kind == PHASE_CHANGE:
            return True
        # While matching catches up, a deferred timer would fire long after its own time.
        is_late = self.context.present_ns - timer.due_ns > SECOND
        return is_late and self.scheduler.has_work_in(self._symbol_of(timer.kind, timer.key))

    def is_full(self) -> bool:
        # An order that follows a reset must find its symbol listed.
        return self.imports.is_setting_up() or (self.backlog.is_full() and self.has_work())

    def flush(self) -> None:
        self.scheduler.finish_step()
        if self._faults.changed:
            self._faults.flush()

    def next_stop_ns(self) -> int | None:
        # With no order, no other service must act on a phase change, so a jump need not stop.
        return super().next_stop_ns() if self.blotter.open or self._slow.firms else None

    def gauges(self) -> dict[str, int]:
        return {"open_orders": len(self.blotter.open)}
