"""The away markets' core: it joins the parts, and hands each message and timer to one."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from paperpit.internal.v1.matching_pb2 import ListingChange, Reference
from paperpit.internal.v1.routing_pb2 import ToAway
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.core import Records
from paperpit.runtime.kernel.directory import Directory
from paperpit.runtime.kernel.jobs import CoreWithJobs
from paperpit.runtime.kernel.topology import BROADCASTS, TO_AWAY
from paperpit.v1.market_data_pb2 import Auction, AwayQuote
from paperpit_away.core.active_faults import ActiveFaults
from paperpit_away.core.broker import ARRIVAL, Broker
from paperpit_away.core.clearing import FORGET_FILE, SEND_FILE, Clearing
from paperpit_away.core.executions import REPORT_DUE, Executions
from paperpit_away.core.faults import Faults
from paperpit_away.core.liquidator import MARKET_OPENS, Liquidator
from paperpit_away.core.listing_markets import DAY_ENDS, ListingMarkets
from paperpit_away.core.traffic import TRAFFIC, Traffic
from paperpit_away.core.venues import Venues, check_price


class AwayCore(CoreWithJobs):
    id_series = ("executions",)

    def __init__(self, rules: Rules, now_ns: int) -> None:
        super().__init__(rules, now_ns)
        self.directory = Directory(self.context)
        self.venues = venues = Venues(self.context, self.directory)
        self.clearing = Clearing(self.context, self.jobs, venues)
        self.liquidator = Liquidator(self.context, self.jobs, venues)
        active = ActiveFaults(self.context)
        executions = Executions(self.context, self.jobs, venues, active, self.clearing)
        self.listing_markets = ListingMarkets(
            self.context, self.jobs, self.directory, venues, active, executions
        )
        self.broker = Broker(self.context, active, executions, self.listing_markets)
        self.faults = Faults(
            self.context, self.directory, venues, active, executions, self.listing_markets
        )
        self.traffic = Traffic(self.context, self.directory, venues, self.liquidator)
        self._on_timer: dict[str, Callable[[str], None]] = {
            ARRIVAL: self.broker.on_arrival,
            REPORT_DUE: executions.send_held_report,
            SEND_FILE: self.clearing.send_file,
            FORGET_FILE: self.clearing.forget_file,
            MARKET_OPENS: self.liquidator.on_open,
            DAY_ENDS: self.listing_markets.on_day_end,
            TRAFFIC: self.traffic.on_tick,
        }
        self._stand_ins: dict[str, Sequence[Callable[[str], None]]] = {
            ARRIVAL: (self.broker.reject_on_arrival,),
            SEND_FILE: (self.clearing.plan_forgetting,),
            # If it were lost, the next close would be at this one's price.
            DAY_ENDS: (self.listing_markets.on_day_end,),
            TRAFFIC: (self.traffic.skip_tick,),
        }

    def restore(self, tables: Mapping[str, Records]) -> None:
        self.directory.restore(tables)
        self.listing_markets.restore()

    def flush(self) -> None:
        self.venues.publish()

    def next_stop_ns(self) -> int | None:
        # A clock that is being advanced does not stop for the traffic's ticks.
        return self.context.timers.next_due_ns(but_for_kind=TRAFFIC)

    def on_timer(self, kind: str, key: str) -> None:
        self._on_timer[kind](key)

    def timer_stand_ins(self, kind: str) -> Sequence[Callable[[str], None]]:
        return self._stand_ins.get(kind, ())

    def on_message(self, stream: str, body: bytes) -> None:
        if stream == TO_AWAY.name:
            self._on_router(ToAway.FromString(body))
        elif stream == BROADCASTS.name:
            self.traffic.on_auction(Auction.FromString(body))
        else:
            self._on_matching(Reference.FromString(body))

    def _on_router(self, message: ToAway) -> None:
        match message.WhichOneof("kind"):
            case "route":
                self.broker.on_route(message.route)
            case "cancel":
                self.broker.on_cancel(message.cancel)
            case "liquidate":
                self.liquidator.take_on(message.liquidate)

    def _on_matching(self, message: Reference) -> None:
        match message.WhichOneof("kind"):
            case "listing":
                self._on_listing(message.listing)
            case "closing_bell":
                self.listing_markets.on_regular_close(message.closing_bell)
            case "traffic":
                self.traffic.set(message.traffic)
            case "fault_tally":
                self.faults.take_tally(message.fault_tally)

    def _on_listing(self, change: ListingChange) -> None:
        if not change.record:
            for symbol in self.directory.read(change.group):
                self.venues.forget(symbol)
        self.directory.apply(change)
        self.traffic.on_listing()

    def set_quotes(self, given: Iterable[AwayQuote]) -> None:
        quotes = self.venues.checked(given)
        self.traffic.leave_alone(away.symbol for away in quotes)
        for away in quotes:
            self.venues.quote(away)
        self.liquidator.work({away.symbol for away in quotes})

    def set_last_sale(self, spelling: str, price_micros: int) -> None:
        symbol = self.directory.get(spelling).symbol
        check_price("the last sale", price_micros, self.context.rules)
        self.traffic.leave_alone([symbol])
        self.venues.print_sale(symbol, price_micros)
