"""The market maker peg: priced a percentage away from the national best, and kept in its band.

Percentages are in parts per million. `sign` is 1 for a bid and -1 for an offer, so that a peg's
distance is always sign * (reference - price) / reference.
"""

from typing import NamedTuple

from paperpit.market import times
from paperpit.market.money import WHOLE_PPM, dollars, percent
from paperpit.market.quotes import facing, reaches
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core import admission
from paperpit_matching.core.blotter import by_priority
from paperpit_matching.core.desks import Amendment, BookDesk
from paperpit_matching.core.market import Market
from paperpit_matching.core.order import Order, Rejection
from paperpit_matching.core.watch import Watch

PERCENTAGES_CHANGE = "peg percentages change"

_IN_BAND, _OWN_OFFSET, _NEEDS_NBBO = "in band", "own offset", "needs nbbo"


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
    pegs_at = market.watch.pegs_at if market.watch else {}
    for level in market.ladders[is_buy].levels():
        if best_micros and reaches(best_micros, level.price_micros, is_buy):
            break
        if level.orders > pegs_at.get((is_buy, level.price_micros), 0):
            best_micros = level.price_micros
            break
    return Reference(best_micros or market.last_sale_micros, is_last_sale=not best_micros)


class PegDesk(BookDesk):
    def _band(self, market: Market, reference_micros: int) -> Band:
        core, rules = self._core, self._core.rules
        if market.instrument.equity.tier == 1:
            today = times.day_of(core.now_ns)
            start_ns, end_ns = (
                core.hours.at(today, t) for t in (rules.peg_narrow_start, rules.peg_narrow_end)
            )
            is_narrow = start_ns <= core.now_ns < end_ns
            designated_ppm = rules.peg_tier1_narrow_ppm if is_narrow else rules.peg_tier1_wide_ppm
        elif 0 < reference_micros < rules.peg_low_price_micros:
            designated_ppm = rules.peg_tier2_low_ppm
        else:
            designated_ppm = rules.peg_tier2_ppm
        return Band(designated_ppm, designated_ppm + rules.peg_drift_out_ppm)

    def _price(self, order: Order, reference: Reference) -> int:
        """Raises the Rejection that would reject or cancel the peg."""
        peg, market, (reference_micros, is_last_sale) = _peg(order), order.market, reference
        if not reference_micros or (is_last_sale and peg.cancel_without_nbbo):
            missing = f"national best {'bid' if order.is_buy else 'offer'}"
            text = f"there is no {missing}{'' if reference_micros else ' and no last sale'}"
            raise Rejection(pb.REASON_NO_REFERENCE, text)
        away_ppm = (
            peg.offset_ppm
            if _has_own_offset(peg)
            else self._band(market, reference_micros).designated_ppm
        )
        scaled = reference_micros * (WHOLE_PPM - _sign(order.is_buy) * away_ppm)
        # Rounded to the tick toward the reference.
        if order.is_buy:
            price_micros = market.ticks.round_up(-(-scaled // WHOLE_PPM))
        else:
            price_micros = market.ticks.round_down(scaled // WHOLE_PPM) or market.ticks.below_micros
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
        core, market, peg = self._core, order.market, _peg(order)
        if not market.is_equity:
            raise Rejection(pb.REASON_NOT_ALLOWED, "pegs are for stocks only")
        core.check_market_maker(order.firm, market)
        if not order.instructions.can_rest:
            raise Rejection(pb.REASON_NOT_ALLOWED, "a peg rests, and so cannot be IOC or FOK")
        admission.check_no_price(order.price_micros, "a peg, which has its limit in `peg`,")
        if peg.HasField("limit_micros"):
            admission.check_price(peg.limit_micros, market.ticks, core.rules)
        reference = reference_of(market, order.is_buy)
        if _has_own_offset(peg):
            designated_ppm = self._band(market, reference.price_micros).designated_ppm
            if not 0 <= peg.offset_ppm < designated_ppm:
                offset, designated = percent(peg.offset_ppm), percent(designated_ppm)
                text = f"the offset {offset}% must be from 0 to under the designated {designated}%"
                raise Rejection(pb.REASON_BAD_PRICE, text)
            if not peg.offset_ppm < peg.reprice_at_ppm < WHOLE_PPM:
                raise Rejection(
                    pb.REASON_BAD_PRICE, "reprice_at must be above the offset, and under 100%"
                )
        if core.day.phase == md.PHASE_ORDER_ENTRY:
            raise core.day.closed(f"pegs are accepted from {core.rules.extended_start:%H:%M}")
        if not core.day.admit(order):
            order.price_micros = self._price(order, reference)

    def activate(self, order: Order) -> None:
        try:
            price_micros = self._price(order, reference_of(order.market, order.is_buy))
        except Rejection as why:
            self._core.trading.cancel(order, why.reason, why.text)
        else:
            self._move(order, price_micros)

    def replace(self, order: Order, change: Amendment) -> None:
        """The price in a replace is the peg's limit."""
        core, limit_micros = self._core, change.price_micros
        self._check_replace(order, change)
        if limit_micros is not None:
            admission.check_price(limit_micros, order.market.ticks, core.rules)
            if order.shown_qty:
                self._check_limit(order, order.price_micros, limit_micros)
            _peg(order).limit_micros = limit_micros
        was_resting = order.shown_qty
        core.trading.amend(order, change.total(order), order.price_micros, change.request_id)
        if was_resting and order.leaves_qty and not order.shown_qty:
            self.activate(order)

    def _move(self, order: Order, price_micros: int) -> None:
        """Brings a peg that is off the book onto it, with a new time."""
        core = self._core
        if price_micros != order.price_micros:
            order.price_micros = price_micros
            core.reporter.event(order, pb.EXEC_TYPE_RESTATED, f"priced at {dollars(price_micros)}")
        core.trading.arrive(order)
        if order.shown_qty:
            self.watch(order)
            if not core.timers.due_ns(PERCENTAGES_CHANGE, ""):
                self._plan_percentages_change()

    def watch(self, order: Order) -> None:
        watch, peg, sign = order.market.watched(), _peg(order), _sign(order.is_buy)
        scaled = sign * order.price_micros * WHOLE_PPM
        if _has_own_offset(peg):
            # The signed reference at which its distance reaches `reprice_at`.
            watch.add(order, _OWN_OFFSET, -(-scaled // (WHOLE_PPM - sign * peg.reprice_at_ppm)))
        else:
            watch.add(order, _IN_BAND, scaled)
        if peg.cancel_without_nbbo:
            watch.add(order, _NEEDS_NBBO, 0)

    def _out_of_band(
        self, watch: Watch, market: Market, is_buy: bool, reference: Reference
    ) -> list[Order]:
        price_micros, sign = reference.price_micros, _sign(is_buy)
        if not price_micros:
            return watch.every((_IN_BAND, is_buy)) + watch.every((_OWN_OFFSET, is_buy))
        band, scaled = self._band(market, price_micros), sign * price_micros * WHOLE_PPM
        nearest_ppm = band.designated_ppm - self._core.rules.peg_drift_in_ppm
        return [
            *watch.up_to((_IN_BAND, is_buy), scaled - band.limit_ppm * price_micros),
            *watch.down_to((_IN_BAND, is_buy), scaled - nearest_ppm * price_micros),
            *watch.up_to((_OWN_OFFSET, is_buy), sign * price_micros),
            *(watch.every((_NEEDS_NBBO, is_buy)) if reference.is_last_sale else ()),
        ]

    def review(self, market: Market, watch: Watch) -> None:
        """Reprices the pegs that have left their band. They keep their order among them."""
        trading, moves = self._core.trading, []
        references = {is_buy: reference_of(market, is_buy) for is_buy in (True, False)}
        due = {o for side in references.items() for o in self._out_of_band(watch, market, *side)}
        for order in sorted(due, key=by_priority):
            try:
                price_micros = self._price(order, references[order.is_buy])
            except Rejection as why:
                trading.cancel(order, why.reason, why.text)
                continue
            if price_micros != order.price_micros:
                trading.take_off_book(order)
                moves.append((order, price_micros))
        for order, price_micros in moves:
            self._move(order, price_micros)

    def on_percentages_change(self, _: str) -> None:
        watched = [
            market for _, market in sorted(self._core.listings.markets.items()) if market.watch
        ]
        self._core.stirred.update(dict.fromkeys(watched))
        if watched:
            self._plan_percentages_change()

    def _plan_percentages_change(self) -> None:
        core, rules = self._core, self._core.rules
        due_ns = min(
            core.hours.next_at(t, core.now_ns)
            for t in (rules.peg_narrow_start, rules.peg_narrow_end)
        )
        core.timers.set(PERCENTAGES_CHANGE, "", due_ns)
