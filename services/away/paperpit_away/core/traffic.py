"""Seeded live traffic: away quotes that move, a market maker who quotes here, and customers.

Its orders never route, so that no fault is spent on them. They reach matching by the same
streams as the away quotes, and so never overtake them.
"""

import random
from collections.abc import Iterable
from itertools import islice
from statistics import median_low

from google.protobuf.empty_pb2 import Empty

from paperpit.internal.v1.routing_pb2 import FromAway, Simulated, TrafficRecord
from paperpit.market import times
from paperpit.market.default_market import PRICES_MICROS
from paperpit.market.instruments import tick_table
from paperpit.market.money import CENT, DOLLAR
from paperpit.market.quotes import reaches
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.directory import Directory, last_day, underlying_of
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.market_data_pb2 import Auction, AwayQuote, Quote
from paperpit.v1.operator_pb2 import Traffic as TrafficSettings
from paperpit.v1.trading_pb2 import Command, MassCancel, MassQuote
from paperpit_away.core.liquidator import Liquidator
from paperpit_away.core.valuation import option_value, two_sided
from paperpit_away.core.venues import Venues

TRAFFIC = "traffic"
MAKER, RETAIL = "SIM.MAKER", "SIM.RETAIL"

_TICK_NS = 500 * times.MILLISECOND
_PAUSE_AFTER_BUG_NS = 60 * times.SECOND
_STOCK_VENUES, _OPTION_VENUES = ("ARCA", "BATS"), ("CBOE", "ISE")
# So that its cost does not grow with what is listed.
_MOST_UNDERLYINGS, _MOST_SERIES_EACH, _MOST_EXPIRIES = 10, 40, 3
# The most that a stock moves in a tick, in parts of its price.
_STEP = 4_000


class Traffic:
    def __init__(
        self, context: Context, directory: Directory, venues: Venues, liquidator: Liquidator
    ) -> None:
        self._context = context
        self._directory = directory
        self._venues = venues
        self._liquidator = liquidator
        self._table = Table(context, "traffic", TrafficRecord)
        self._left_alone = Table(context, "left_alone", Empty)

    @property
    def state(self) -> TrafficRecord:
        return self._table.rows.get("") or TrafficRecord()

    def set(self, settings: TrafficSettings) -> None:
        state = self.state
        if settings != state.settings:
            self._withdraw(state, list(state.symbols))
            self._table.put("", TrafficRecord(settings=settings, orders=state.orders))
            for symbol in sorted(self._left_alone.rows):
                self._left_alone.pop(symbol)
            self._context.timers.cancel(TRAFFIC, "")
            if settings.on:
                self.on_tick("")

    def leave_alone(self, symbols: Iterable[str]) -> None:
        """What the operator prices by hand is the operator's until traffic is started again."""
        state = self.state
        if state.settings.on:
            for symbol in symbols:
                self._left_alone.put(symbol, Empty())
            self._withdraw(state, [s for s in state.symbols if s in self._left_alone.rows])
            self._table.put_copy("", state)

    def on_listing(self) -> None:
        """The next tick chooses its symbols anew."""
        state = self.state
        if state.day:
            state.day = ""
            self._table.put_copy("", state)

    def on_tick(self, _: str) -> None:
        context, state = self._context, self.state
        # When the clock jumps, there is one tick where it lands and none on the way.
        has_jumped = context.present_ns - context.now_ns >= _TICK_NS
        due_ns = context.hours.open_from(context.present_ns if has_jumped else context.now_ns)
        if due_ns > context.now_ns:
            context.timers.set(TRAFFIC, "", due_ns)
            return
        context.timers.set(TRAFFIC, "", context.now_ns + _TICK_NS)
        state.ticks += 1
        chance, today = (
            random.Random(f"{state.settings.seed}/{state.ticks}"),
            times.day_of(context.now_ns),
        )
        if state.day != str(today):
            state.day = str(today)
            self._choose_symbols(state)
            self._quote(state, list(state.symbols), chance)
        elif state.symbols:
            underlying = chance.choice(sorted(state.prices_micros))
            reach = max(CENT, state.prices_micros[underlying] // _STEP)
            moved_micros = state.prices_micros[underlying] + chance.randint(-reach, reach)
            state.prices_micros[underlying] = max(DOLLAR, moved_micros)
            moved = [s for s in state.symbols if parse_symbol(s).underlying == underlying]
            if moved:
                self._quote(state, moved, chance)
                self._trade(
                    state, moved[0] if chance.random() < 0.5 else chance.choice(moved), chance
                )
        self._table.put_copy("", state)

    def skip_tick(self, _: str) -> None:
        """After a bug. It pauses, so that a bug in every tick cannot keep the service down."""
        state = self.state
        state.ticks += 1
        self._table.put_copy("", state)
        self._context.timers.set(TRAFFIC, "", self._context.present_ns + _PAUSE_AFTER_BUG_NS)

    def on_auction(self, auction: Auction) -> None:
        """The market maker answers for up to half, a penny better if that is still worth it."""
        state = self.state
        if auction.symbol not in state.symbols or self._context.present_ns >= auction.ends_ns:
            return
        sells = auction.side == pb.SIDE_BUY
        value_micros = self._value(state, auction.symbol)
        improved_micros = auction.price_micros - (CENT if sells else -CENT)
        for price_micros in (improved_micros, auction.price_micros):
            if price_micros > 0 and reaches(value_micros, price_micros, not sells):
                chance = random.Random(f"{state.settings.seed}/{auction.auction_id}")
                response = pb.NewOrder(
                    symbol=auction.symbol,
                    side=pb.SIDE_SELL if sells else pb.SIDE_BUY,
                    qty=chance.randint(1, max(1, auction.qty // 2)),
                    type=pb.ORDER_TYPE_RESPONSE,
                    price_micros=price_micros,
                    capacity=pb.CAPACITY_MARKET_MAKER,
                    auction_id=auction.auction_id,
                )
                self._enter(state, MAKER, response)
                self._table.put_copy("", state)
                return

    def _choose_symbols(self, state: TrafficRecord) -> None:
        """The first few underlyings, and the series nearest to expiry and to the money."""
        directory, today = self._directory, times.day_of(self._context.now_ns)
        groups: dict[str, list[str]] = {}
        for group in sorted(directory.groups):
            if last_day(group) >= today:
                groups.setdefault(underlying_of(group), []).append(group)
        known_first = sorted(groups, key=lambda underlying: underlying not in state.prices_micros)
        prices_micros, chosen = {}, []
        for underlying in islice(known_first, _MOST_UNDERLYINGS):
            listed = [
                parse_symbol(s)
                for g in groups[underlying][: _MOST_EXPIRIES + 1]
                for s in directory.read(g)
            ]
            series = [symbol.series for symbol in listed if symbol.series]
            price_micros = prices_micros[underlying] = (
                state.prices_micros.get(underlying)
                or (series and median_low(one.strike_micros for one in series))
                or PRICES_MICROS.get(underlying)
                or random.Random(f"{state.settings.seed}/{underlying}").randint(20, 200) * DOLLAR
            )
            series.sort(key=lambda one: (abs(one.strike_micros - price_micros), one.symbol))
            chosen += [symbol.text for symbol in listed if not symbol.series]
            chosen += [one.symbol for one in series[:_MOST_SERIES_EACH]]
        self._withdraw(state, [s for s in state.symbols if s not in chosen])
        state.symbols[:] = [symbol for symbol in chosen if symbol not in self._left_alone.rows]
        state.prices_micros.clear()
        state.prices_micros.update(prices_micros)
        register = Simulated()
        register.register.id = MAKER
        register.register.market_maker_in.extend(sorted(prices_micros))
        self._venues.tell_router(FromAway(simulated=register))

    def _value(self, state: TrafficRecord, spelling: str) -> int:
        symbol = parse_symbol(spelling)
        stock_micros = state.prices_micros[symbol.underlying]
        if symbol.series:
            return option_value(symbol.series, stock_micros, times.day_of(self._context.now_ns))
        return stock_micros

    def _market(self, state: TrafficRecord, symbol: str, widening: int = 1) -> tuple[int, int]:
        context, value_micros = self._context, self._value(state, symbol)
        is_option = parse_symbol(symbol).series
        half_spread_micros = max(CENT, value_micros // 150) if is_option else CENT // 2
        ticks = tick_table(self._directory.get(symbol), context.rules)
        return two_sided(value_micros, half_spread_micros * widening, ticks)

    def _quote(self, state: TrafficRecord, symbols: list[str], chance: random.Random) -> None:
        """One venue is at the best prices, where the market maker joins it. The other is wider."""
        here = MassQuote()
        for symbol in symbols:
            lot = 10 if parse_symbol(symbol).series else 100
            best, wide = self._market(state, symbol), self._market(state, symbol, widening=3)
            for venue, prices in zip(
                chance.sample(self._venues_of(symbol), 2), (best, wide), strict=True
            ):
                quote = _sized(prices, lot * chance.randint(5, 20))
                self._venues.quote(AwayQuote(venue=venue, symbol=symbol, quote=quote))
            here.entries.add(symbol=symbol, quote=_sized(best, lot * chance.randint(2, 10)))
        self._send(MAKER, Command(mass_quote=here))
        self._liquidator.work(set(symbols))

    def _trade(self, state: TrafficRecord, symbol: str, chance: random.Random) -> None:
        is_buy = chance.random() < 0.5
        if price_micros := self._market(state, symbol)[is_buy]:
            order = pb.NewOrder(
                symbol=symbol,
                side=pb.SIDE_BUY if is_buy else pb.SIDE_SELL,
                qty=chance.randint(1, 5) if parse_symbol(symbol).series else 100,
                price_micros=price_micros,
                tif=pb.TIME_IN_FORCE_IOC,
                do_not_route=True,
            )
            self._enter(state, RETAIL, order)

    @staticmethod
    def _venues_of(symbol: str) -> tuple[str, str]:
        return _OPTION_VENUES if parse_symbol(symbol).series else _STOCK_VENUES

    def _withdraw(self, state: TrafficRecord, symbols: list[str]) -> None:
        for symbol in symbols:
            state.symbols.remove(symbol)
            if self._directory.find(parse_symbol(symbol)):
                for venue in self._venues_of(symbol):
                    self._venues.quote(AwayQuote(venue=venue, symbol=symbol))
                self._send(MAKER, Command(mass_cancel=MassCancel(symbol=symbol)))

    def _enter(self, state: TrafficRecord, firm: str, order: pb.NewOrder) -> None:
        state.orders += 1
        order.order_id = f"sim.{state.orders}"
        self._send(firm, Command(new_order=order))

    def _send(self, firm: str, command: Command) -> None:
        simulated = Simulated(firm=firm, command=command.SerializeToString())
        self._venues.tell_router(FromAway(simulated=simulated))


def _sized(prices_micros: tuple[int, int], qty: int) -> Quote:
    bid_micros, ask_micros = prices_micros
    return Quote(
        bid_micros=bid_micros, bid_qty=qty if bid_micros else 0, ask_micros=ask_micros, ask_qty=qty
    )
