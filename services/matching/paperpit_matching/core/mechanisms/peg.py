"""The market maker peg: priced a percentage away from the national best, and kept in its band.

Percentages are in parts per million. `sign` is 1 for a bid and -1 for an offer, so that a peg's
distance is always sign * (reference - price) / reference.
"""

from typing import NamedTuple

from paperpit.internal.v1.work_pb2 import PegReference, RepricingTask, Task
from paperpit.market import times
from paperpit.market.money import WHOLE_PPM, dollars, percent
from paperpit.market.quotes import facing, reaches
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.execution.arrival import Arrival
from paperpit_matching.core.execution.handlers import Amendment, BookHandler, Handling
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.order import Order, by_priority
from paperpit_matching.core.model.places import ARRIVING, RESTING
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.state.agenda import ACT, Costs
from paperpit_matching.core.state.firms import Firms
from paperpit_matching.core.state.listings import Listings
from paperpit_matching.core.state.market import Market
from paperpit_matching.core.state.triggers import Triggers

PERCENTAGES_CHANGE = "peg percentages change"

_IN_BAND, _NEEDS_NBBO = "in band", "needs nbbo"
# A peg with its own offset moves when the reference is too far from it, or has reached it.
_OWN_OFFSET, _OWN_PRICE = "own offset", "own price"


class Reference(NamedTuple):
    price_micros: int
    is_last_sale: bool


class Band(NamedTuple):
    designated_ppm: int
    limit_ppm: int


def _sign(is_buy: bool) -> int:
    return 1 if is_buy else -1


def _peg(order: Order) -> pb.Peg:
    assert order.peg is not None
    return order.peg


def _has_own_offset(peg: pb.Peg) -> bool:
    """Either of the two alone is ignored."""
    return peg.HasField("offset_ppm") and peg.HasField("reprice_at_ppm")


def reference_of(market: Market, is_buy: bool) -> Reference:
    """The national best on the peg's own side, without pegs; else the last sale."""
    best_micros, _ = facing(market.away_best, not is_buy)
    pegs_at = market.triggers.pegs_at if market.triggers else {}
    for level in market.book.sides[is_buy].levels():
        if best_micros and reaches(best_micros, level.price_micros, is_buy):
            break
        if level.orders > pegs_at.get((is_buy, level.price_micros), 0):
            best_micros = level.price_micros
            break
    return Reference(best_micros or market.last_sale_micros, is_last_sale=not best_micros)


class Pegs(BookHandler):
    def __init__(
        self, handling: Handling, arrival: Arrival, listings: Listings, firms: Firms
    ) -> None:
        super().__init__(handling, arrival)
        self._listings = listings
        self._firms = firms

    def restore(self) -> None:
        for order in self._blotter.open.values():
            if order.peg is not None and order.place is RESTING:
                self._add_triggers(order)

    def _band(self, instrument: Instrument, reference_micros: int) -> Band:
        rules = self._context.rules
        if instrument.terms.equity.tier == 1:
            today = times.day_of(self._context.now_ns)
            start_ns, end_ns = (
                self._context.hours.at(today, t)
                for t in (rules.peg_narrow_start, rules.peg_narrow_end)
            )
            is_narrow = start_ns <= self._context.now_ns < end_ns
            designated_ppm = rules.peg_tier1_narrow_ppm if is_narrow else rules.peg_tier1_wide_ppm
        elif 0 < reference_micros < rules.peg_low_price_micros:
            designated_ppm = rules.peg_tier2_low_ppm
        else:
            designated_ppm = rules.peg_tier2_ppm
        return Band(designated_ppm, designated_ppm + rules.peg_drift_out_ppm)

    def _price(self, order: Order, reference: Reference) -> int:
        """Raises the Rejection that would reject or cancel the peg."""
        peg, ticks, (reference_micros, is_last_sale) = (
            _peg(order),
            order.instrument.ticks,
            reference,
        )
        if not reference_micros or (is_last_sale and peg.cancel_without_nbbo):
            missing = f"national best {'bid' if order.is_buy else 'offer'}"
            text = f"there is no {missing}{'' if reference_micros else ' and no last sale'}"
            raise Rejection(pb.REASON_NO_REFERENCE, text)
        away_ppm = (
            peg.offset_ppm
            if _has_own_offset(peg)
            else self._band(order.instrument, reference_micros).designated_ppm
        )
        scaled = reference_micros * (WHOLE_PPM - _sign(order.is_buy) * away_ppm)
        # Rounded to the tick toward the reference.
        if order.is_buy:
            price_micros = ticks.round_up(-(-scaled // WHOLE_PPM))
        else:
            price_micros = ticks.round_down(scaled // WHOLE_PPM) or ticks.below_micros
        self._check_limit(order, price_micros, peg.limit_micros)
        return price_micros

    @staticmethod
    def _check_limit(order: Order, price_micros: int, limit_micros: int) -> None:
        if limit_micros and not reaches(limit_micros, price_micros, order.is_buy):
            text = (
                f"a price of {dollars(price_micros)} is beyond its limit of {dollars(limit_micros)}"
            )
            raise Rejection(pb.REASON_PEG_LIMIT, text)

    def check(self, order: Order) -> None:
        market, peg = self._listings.market_of(order), _peg(order)
        if not market.instrument.is_equity:
            raise Rejection(pb.REASON_NOT_ALLOWED, "pegs are for stocks only")
        self._firms.check_market_maker(order.firm, order.instrument)
        if not order.instructions.can_rest:
            raise Rejection(pb.REASON_NOT_ALLOWED, "a peg rests, and so cannot be IOC or FOK")
        admission.check_no_price(order.price_micros, "a peg, which has its limit in `peg`,")
        if peg.HasField("limit_micros"):
            admission.check_price(peg.limit_micros, market.instrument.ticks, self._context.rules)
        reference = reference_of(market, order.is_buy)
        if _has_own_offset(peg):
            designated_ppm = self._band(market.instrument, reference.price_micros).designated_ppm
            if not 0 <= peg.offset_ppm < designated_ppm:
                offset, designated = percent(peg.offset_ppm), percent(designated_ppm)
                text = f"the offset {offset}% must be from 0 to under the designated {designated}%"
                raise Rejection(pb.REASON_BAD_PRICE, text)
            if not peg.offset_ppm < peg.reprice_at_ppm < WHOLE_PPM:
                raise Rejection(
                    pb.REASON_BAD_PRICE, "reprice_at must be above the offset, and under 100%"
                )
        if self._hours.phase == md.PHASE_ORDER_ENTRY:
            raise self._hours.closed(
                f"pegs are accepted from {self._context.rules.extended_start:%H:%M}"
            )
        if not self._hours.must_park(order):
            order.price_micros = self._price(order, reference)

    def activate(self, order: Order, *, at_once: bool = False) -> None:
        reference = reference_of(self._listings.market_of(order), order.is_buy)
        if price_micros := self._price_or_cancel(order, reference):
            self._move(order, price_micros)

    def _price_or_cancel(self, order: Order, reference: Reference) -> int | None:
        try:
            return self._price(order, reference)
        except Rejection as why:
            self._lifecycle.cancel(order, why.reason, why.text)
            return None

    def replace(self, order: Order, change: Amendment) -> None:
        """The price in a replace is the peg's limit."""
        limit_micros = change.price_micros
        self._check_replace(order, change)
        if limit_micros is not None:
            admission.check_price(limit_micros, order.instrument.ticks, self._context.rules)
            if order.place is RESTING:
                self._check_limit(order, order.price_micros, limit_micros)
            _peg(order).limit_micros = limit_micros
        self._lifecycle.amend(order, change.total(order), order.price_micros, change.request_id)
        if order.place is ARRIVING:
            self.activate(order)

    def _move(self, order: Order, price_micros: int) -> None:
        """Brings a peg that is off the book onto it, with a new time."""
        if price_micros != order.price_micros:
            order.price_micros = price_micros
            self._reporter.event(order, pb.EXEC_TYPE_RESTATED, f"priced at {dollars(price_micros)}")
        self._arrival.arrive(order)
        if order.place is RESTING:
            self.on_rested(order)

    def on_rested(self, order: Order) -> None:
        if order.peg is not None:
            self._add_triggers(order)
            if not self._context.timers.due_ns(PERCENTAGES_CHANGE, ""):
                self.plan_percentages_change()

    def _add_triggers(self, order: Order) -> None:
        triggers = self._listings.market_of(order).ensure_triggers()
        peg, sign = _peg(order), _sign(order.is_buy)
        scaled = sign * order.price_micros * WHOLE_PPM
        if _has_own_offset(peg):
            # The signed reference at which its distance reaches `reprice_at`.
            triggers.add(order, _OWN_OFFSET, -(-scaled // (WHOLE_PPM - sign * peg.reprice_at_ppm)))
            triggers.add(order, _OWN_PRICE, sign * order.price_micros)
        else:
            triggers.add(order, _IN_BAND, scaled)
        if peg.cancel_without_nbbo:
            triggers.add(order, _NEEDS_NBBO, 0)

    def _out_of_band(
        self, triggers: Triggers, market: Market, is_buy: bool, reference: Reference
    ) -> list[Order]:
        price_micros, sign = reference.price_micros, _sign(is_buy)
        if not price_micros:
            return triggers.every((_IN_BAND, is_buy)) + triggers.every((_OWN_OFFSET, is_buy))
        band, scaled = self._band(market.instrument, price_micros), sign * price_micros * WHOLE_PPM
        nearest_ppm = band.designated_ppm - self._context.rules.peg_drift_in_ppm
        return [
            *triggers.up_to((_IN_BAND, is_buy), scaled - band.limit_ppm * price_micros),
            *triggers.down_to((_IN_BAND, is_buy), scaled - nearest_ppm * price_micros),
            *triggers.up_to((_OWN_OFFSET, is_buy), sign * price_micros),
            *triggers.down_to((_OWN_PRICE, is_buy), sign * price_micros),
            *(triggers.every((_NEEDS_NBBO, is_buy)) if reference.is_last_sale else ()),
        ]

    def review(self, market: Market, triggers: Triggers) -> None:
        bid, offer = reference_of(market, is_buy=True), reference_of(market, is_buy=False)
        if self._out_of_band(triggers, market, True, bid) or self._out_of_band(
            triggers, market, False, offer
        ):
            task = RepricingTask(
                bid=PegReference(**bid._asdict()), offer=PegReference(**offer._asdict())
            )
            self._agenda.add(market.symbol, Task(repricing=task))

    def reprice(self, symbol: str, task: Task) -> Costs:
        """The pegs that have left their band all leave the book, and come back oldest first."""
        market = self._listings.markets[symbol]
        references = {
            is_buy: Reference(given.price_micros, given.is_last_sale)
            for is_buy, given in ((True, task.repricing.bid), (False, task.repricing.offer))
        }
        triggers, moves = market.ensure_triggers(), task.repricing.moves
        due = {o for side in references.items() for o in self._out_of_band(triggers, market, *side)}
        for order in () if task.repricing.returned else sorted(due, key=by_priority):
            price_micros = self._price_or_cancel(order, references[order.is_buy])
            if price_micros == order.price_micros:
                continue
            if price_micros:
                self._lifecycle.withdraw(order)
                self._blotter.note(order)
                moves.add(order_key=order.key, price_micros=price_micros)
            yield ACT
        for move in moves[task.repricing.returned :]:
            task.repricing.returned += 1
            self._move(self._blotter.open[move.order_key], move.price_micros)
            yield ACT

    def on_percentages_change(self, _: str) -> None:
        markets = [
            market for _, market in sorted(self._listings.markets.items()) if market.triggers
        ]
        self._listings.dirty.update(dict.fromkeys(markets))
        if markets:
            self.plan_percentages_change()

    def plan_percentages_change(self) -> None:
        rules = self._context.rules
        due_ns = min(
            self._context.hours.next_at(t, self._context.now_ns)
            for t in (rules.peg_narrow_start, rules.peg_narrow_end)
        )
        self._context.timers.set(PERCENTAGES_CHANGE, "", due_ns)
