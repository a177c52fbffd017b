"""What a drill puts a broker through. Each episode has a symbol of its own, and aims at one race.

An episode only sets the scene. What should come of it is read from the exchange, so a step that a
session fault has made pointless does no harm.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from paperpit.tools.drill.story import VENUES, Story

Tell = Callable[[Story], None]

_PAST_THE_ROUTE_TIMEOUT = "3s"


@dataclass(frozen=True, slots=True)
class Episode:
    tell: Tell
    # Something that the adapter must list in `supports`.
    needs: str = ""
    # The session faults that it sets by itself. No others are mixed into it.
    faults: tuple[str, ...] = ()
    # It takes the clock to the close, and so is the last of its run.
    ends_the_day: bool = False
    # Its orders cannot be told apart, so none of them may be lost or overtaken.
    has_twins: bool = False


EPISODES: list[Episode] = []


def episode(
    *faults: str, needs: str = "", ends_the_day: bool = False, has_twins: bool = False
) -> Callable[[Tell], Tell]:
    def register(tell: Tell) -> Tell:
        EPISODES.append(Episode(tell, needs, faults, ends_the_day, has_twins))
        return tell

    return register


# The book.


@episode()
def partial_fills(story: Story) -> None:
    order = story.order(4)
    for lots in (1, 1, 2):
        story.hit(lots)
    story.cancel(order)


@episode()
def price_improvement(story: Story) -> None:
    story.offer(1, -3)
    story.offer(2, -2)
    order = story.order(5)
    story.hit(1)
    story.cancel(order)


@episode()
def immediate_orders(story: Story) -> None:
    story.order(1, -5, tif="ioc")
    story.offer(1, -1)
    story.order(3, tif="ioc")
    story.offer(2, 1)
    story.order(4, None)
    story.order(2, None)


@episode()
def round_trip(story: Story) -> None:
    """The position goes through zero."""
    story.offer(2)
    story.order(2, 1)
    story.turn()
    story.order(5, -3)
    for lots in (1, 1, 3):
        story.hit(lots)


@episode()
def trade_with_itself(story: Story) -> None:
    first = story.order(3)
    story.turn()
    story.order(2, 1)
    story.chance.choice((story.bust, lambda order: story.correct(order, 1)))(first)


@episode()
def two_stocks_at_once(story: Story) -> None:
    """Each report is about an order other than the one that the broker last dealt with."""
    first = story.order(4)
    story.switch_stock()
    second = story.order(5)
    story.switch_stock()
    story.hit(1)
    story.replace(second, 6)
    story.cancel(first)
    story.switch_stock()
    story.hit(2)
    story.bust(first)


@episode(has_twins=True)
def twin_orders(story: Story) -> None:
    _, second, _ = (story.order(2) for _ in range(3))
    story.hit(3)
    story.cancel(second)
    story.hit(1)


@episode()
def rejected_price(story: Story) -> None:
    order = story.order(2)
    story.add("broker_replace", id=order, qty=3 * story.lot, price=f"{story.price(0)}5")
    story.hit(1)
    story.cancel(order)
    story.order(1)
    story.steps[-1]["broker_order"]["price"] = f"{story.price(-1)}5"


# Replaces.


@episode()
def replace_after_a_fill(story: Story) -> None:
    order = story.order(4)
    story.hit(1)
    story.replace(order, 6, 1)
    story.hit(2)
    story.replace(order, 5, 1)
    story.hit(2)


@episode()
def chain_of_replaces(story: Story) -> None:
    order = story.order(3, tif="gtc")
    story.replace(order, 5)
    story.replace(order, 5, -2)
    story.replace(order, 2, -2)
    story.hit(1)
    story.cancel(order)


@episode()
def replace_into_the_market(story: Story) -> None:
    story.offer(2, 2)
    order = story.order(3)
    story.replace(order, 4, 4)
    story.hit(2)
    story.replace(order, 6, 4)


@episode()
def replace_to_what_has_filled(story: Story) -> None:
    for lots in (2, 1):
        order = story.order(4 + lots)
        story.hit(2)
        story.replace(order, lots)


# Busts and corrections.


@episode()
def bust_while_open(story: Story) -> None:
    order = story.order(6)
    story.hit(1)
    story.hit(2)
    story.bust(order, 1)
    story.hit(1)
    story.bust(order)
    story.hit(2)


@episode()
def bust_once_finished(story: Story) -> None:
    story.offer(1, -2)
    story.offer(2, -1)
    order = story.order(3)
    story.bust(order, 1)
    story.bust(order)


@episode()
def bust_after_cancel(story: Story) -> None:
    order = story.order(5)
    story.hit(2)
    story.hit(1)
    story.cancel(order)
    story.correct(order, 1, fill=1)
    story.bust(order)


@episode()
def bust_around_a_replace(story: Story) -> None:
    order = story.order(4)
    story.hit(2)
    story.replace(order, 6, 1)
    story.bust(order)
    story.hit(1)
    story.replace(order, 3, 1)
    story.hit(2)


@episode()
def corrections(story: Story) -> None:
    order = story.order(6)
    story.hit(4)
    story.correct(order, ticks=-2)
    story.correct(order, 3)
    story.correct(order, 1, -1)
    story.bust(order)
    story.hit(2)


@episode()
def correction_once_filled(story: Story) -> None:
    story.offer(3, -2)
    story.offer(1, -1)
    order = story.order(4)
    story.correct(order, 2, fill=1)
    story.correct(order, ticks=-4, fill=1)
    story.bust(order, 1)


# The operator.


@episode()
def operator_cancels(story: Story) -> None:
    story.order(3)
    story.hit(1)
    second = story.order(2, -1, tif="gtc")
    story.add("operator_cancel", symbol=story.symbol)
    story.cancel(second)


@episode()
def halt(story: Story) -> None:
    first, second = story.order(3), story.order(2, -1)
    story.add("halt", symbol=story.symbol)
    story.order(1, 1)
    story.replace(first, story.chance.choice((2, 5)), 1)
    story.cancel(second)
    story.add("resume", symbol=story.symbol)
    story.hit(1)
    story.replace(first, 4)
    story.cancel(first)


# Routes.


@episode()
def routed_fills(story: Story) -> None:
    story.offer(1, -2)
    story.away(1, -2)
    story.away(2, -1, VENUES[1])
    order = story.order(6)
    story.hit(1)
    story.cancel(order)


def _routed(
    story: Story, lots: int, away_lots: int, fault: str = "delay", tif: str | None = None
) -> str:
    story.away(away_lots, -1)
    late = {"after": "1s"} if fault == "delay" else {}
    story.routing_fault(fault, times=1, **late)
    return story.order(lots, tif=tif)


@episode()
def cancel_while_routed(story: Story) -> None:
    story.cancel(_routed(story, 3, 2))
    story.wait("1s")


@episode()
def cancel_loses_to_the_route(story: Story) -> None:
    story.cancel(_routed(story, 2, 3))
    story.wait("1s")


@episode()
def replace_while_routed(story: Story) -> None:
    order = _routed(story, 4, 2)
    story.replace(order, story.chance.choice((3, 6)), -2)
    story.wait("1s")
    story.hit(1)
    story.cancel(order)


@episode()
def replace_loses_to_the_route(story: Story) -> None:
    story.replace(_routed(story, 3, 3), story.chance.choice((1, 5)))
    story.wait("1s")


@episode()
def replace_and_cancel_while_routed(story: Story) -> None:
    order = _routed(story, 4, 1)
    story.replace(order, 5, -2)
    story.cancel(order)
    story.wait("1s")


@episode()
def release_and_second_route(story: Story) -> None:
    _routed(story, 3, 2, "drop_order")
    story.wait(_PAST_THE_ROUTE_TIMEOUT)
    story.hit(1)


@episode()
def release_with_a_cancel_waiting(story: Story) -> None:
    story.cancel(_routed(story, 3, 2, "drop_report"))
    story.wait(_PAST_THE_ROUTE_TIMEOUT)


@episode()
def release_with_a_replace_waiting(story: Story) -> None:
    story.replace(_routed(story, 3, 2, "drop_order"), 5, -3)
    story.wait(_PAST_THE_ROUTE_TIMEOUT)
    story.hit(4)


@episode()
def halt_while_routed(story: Story) -> None:
    """The fill comes in the halt, and the rest is parked."""
    _routed(story, 4, 1)
    story.add("halt", symbol=story.symbol)
    story.wait("1s")
    story.add("resume", symbol=story.symbol)
    story.hit(2)


@episode()
def release_and_late_fill(story: Story) -> None:
    story.away(2, -1)
    story.routing_fault("outage")
    order = story.order(3)
    story.add("release", symbol=story.symbol)
    story.add("clear_faults")
    story.hit(1)
    story.cancel(order)


@episode()
def operator_cancel_while_routed(story: Story) -> None:
    order = _routed(story, 3, 2)
    if story.chance.randrange(2):
        story.replace(order, 4)
    story.add("operator_cancel", symbol=story.symbol)
    story.wait("1s")


@episode()
def venue_says_no(story: Story) -> None:
    story.away(4, -1)
    story.routing_fault("reject", times=1)
    story.order(1)
    story.routing_fault("partial_fill", times=1, qty=story.lot)
    story.order(5)
    story.hit(1)


@episode()
def venue_errs(story: Story) -> None:
    """All of these end in an error account, or in nothing. None may reach the broker's books."""
    late, extra = {"after": "1s"}, {"qty": story.lot}
    phantom = {"side": story.side, "price": story.price(0), **extra}
    faults: dict[str, Mapping[str, object]] = {
        "fill_after_cancel": late,
        "overfill": extra,
        "duplicate_report": {},
        "no_clearing": {},
    }
    story.routing_fault("broker_account_down")
    story.routing_fault("phantom_fill", **phantom)
    for lots, kind in enumerate(story.chance.sample(sorted(faults), 2), 2):
        story.away(9, 2 * lots)
        story.routing_fault(kind, times=1, **faults[kind])
        story.order(lots, 2 * lots, tif="ioc")
    story.wait("1s")


# The connection.


@episode("cut_before_ack")
def order_without_an_ack(story: Story) -> None:
    if story.chance.randrange(2):
        story.offer(1, -1)
    story.session_fault("cut_before_ack", times=1)
    order = story.order(3)
    story.hit(1)
    story.cancel(order)


@episode("cut_before_order")
def order_that_never_came(story: Story) -> None:
    story.session_fault("cut_before_order", times=1)
    story.order(3)
    story.hit(1)


def _cut_at_a_change(story: Story, cut: str, *, is_cancel: bool) -> None:
    """There is a fill before the cut, which a bad resume would book again or forget."""
    order = story.order(5)
    story.hit(1)
    story.session_fault(cut, times=1)
    if is_cancel:
        story.cancel(order)
    else:
        story.replace(order, 7, 1)
    story.hit(2)
    story.bust(order, 1)


@episode("cut_before_ack")
def change_without_an_ack(story: Story) -> None:
    _cut_at_a_change(story, "cut_before_ack", is_cancel=story.side == "buy")


@episode("cut_before_order")
def change_that_never_came(story: Story) -> None:
    _cut_at_a_change(story, "cut_before_order", is_cancel=story.side == "sell")


@episode("cut_before_ack", "refuse_logon")
def much_happens_during_a_disconnect(story: Story) -> None:
    story.order(2, -2)
    story.session_fault("refuse_logon")
    story.session_fault("cut_before_ack", times=1)
    order = story.order(4)
    story.hit(1)
    story.hit(2)
    story.chance.choice((story.bust, lambda one: story.correct(one, 1)))(order)
    story.add("operator_cancel", symbol=story.symbol)
    story.add("clear_faults")


@episode("cut_before_order", "refuse_logon")
def fill_during_a_disconnect(story: Story) -> None:
    order = story.order(3)
    story.session_fault("refuse_logon")
    story.session_fault("cut_before_order", times=1)
    story.cancel(order)
    story.hit(story.chance.choice((1, 3)))
    story.order(2, -1)
    story.add("clear_faults")


@episode("reject_order", "reject_cancel")
def good_requests_refused(story: Story) -> None:
    story.session_fault("reject_order", times=1)
    story.order(1, -3)
    order = story.order(4)
    story.session_fault("reject_cancel", times=2)
    story.replace(order, story.chance.choice((2, 6)), 1)
    story.cancel(order)
    story.hit(1)
    story.replace(order, 5)
    story.cancel(order)


@episode("throttle")
def too_many_requests(story: Story) -> None:
    story.wait("1s")
    story.session_fault("throttle", qty=1)
    order = story.order(3)
    story.order(2, -1)
    story.cancel(order)
    story.add("clear_faults")
    story.hit(1)


@episode("slow_order")
def fill_overtakes_a_change(story: Story) -> None:
    """The order fills while the request is on its way, so the broker cannot have known better."""
    for lots, is_cancel in ((2, True), (3, False)):
        order = story.order(lots)
        story.session_fault("slow_order", after="1s", times=1)
        if is_cancel:
            story.cancel(order)
        else:
            story.replace(order, lots + 2)
        story.hit(story.chance.choice((1, lots, lots)))
        story.wait("1s")


@episode("hold_reports")
def requests_before_the_ack(story: Story) -> None:
    story.session_fault("hold_reports")
    order = story.order(3)
    story.hit(story.chance.choice((1, 3)))
    story.replace(order, 5)
    story.cancel(order)
    story.add("clear_faults")


def _with_a_gap(story: Story, kind: str) -> None:
    """It strikes a fill, a replace and a bust in turn, and another report follows each."""
    order = story.order(6)
    acts: tuple[Callable[[], None], ...] = (
        lambda: story.hit(2),
        lambda: story.replace(order, 8),
        lambda: story.bust(order, 1),
    )
    for act in acts:
        story.session_fault(kind, times=1)
        act()
        story.hit(1)


@episode("lose_report")
def lost_reports(story: Story) -> None:
    _with_a_gap(story, "lose_report")


@episode("garble")
def garbled_reports(story: Story) -> None:
    _with_a_gap(story, "garble")


@episode("swap_reports")
def swapped_reports(story: Story) -> None:
    _with_a_gap(story, "swap_reports")


# The close.


@episode(ends_the_day=True)
def day_orders_expire(story: Story) -> None:
    order = story.order(3)
    story.hit(1)
    story.replace(order, 4)
    story.order(2, -1)
    story.add("at", "16:00:00")
    story.order(1, -2)
    story.bust(order)


@episode(ends_the_day=True)
def overnight(story: Story) -> None:
    day, gtc = story.order(3, 1), story.order(5, tif="gtc")
    story.hit(4)
    story.replace(gtc, 7)
    story.add("at", "16:00:00")
    story.wait("18h")
    story.hit(1)
    story.bust(day)
    story.replace(gtc, 6)
    story.correct(gtc, ticks=-1, fill=1)
    story.cancel(gtc)


@episode(ends_the_day=True)
def routed_at_the_close(story: Story) -> None:
    story.add("at", "15:59:59.5")
    _routed(story, 3, 2, tif=story.chance.choice(("day", "gtc")))
    story.wait("1s")
    story.cancel(story.order(1, -3, tif="gtc"))


# Beyond the basics.


@episode(needs="stop")
def stops(story: Story) -> None:
    story.offer(3, 2)
    story.order(2, None, stop=story.price(1))
    story.order(4, 2, stop=story.price(1))
    story.cancel(story.order(1, None, stop=story.price(5)))
    story.add("last_sale", symbol=story.symbol, price=story.price(1))


@episode(needs="options")
def option_fills(story: Story) -> None:
    story.offer(1, -1)
    order = story.order(4)
    story.hit(2)
    story.correct(order, 1, -2)
    story.bust(order, 1)


@episode()
def anything(story: Story) -> None:
    """For what no other episode has thought of. No two of its orders have the same terms."""
    chance, sizes = story.chance, iter(story.chance.sample(range(2, 16), 14))
    orders = [story.order(next(sizes))]
    moves: list[Callable[[], object]] = [
        lambda: orders.append(
            story.order(
                next(sizes), chance.randint(-2, 2), tif=chance.choice(("day", "gtc", "ioc"))
            )
        ),
        lambda: story.hit(chance.randint(1, 4)),
        lambda: story.hit(chance.randint(1, 9)),
        lambda: story.offer(chance.randint(1, 4), chance.randint(-1, 3)),
        lambda: story.away(chance.randint(1, 4), chance.randint(0, 3), chance.choice(VENUES)),
        lambda: story.replace(chance.choice(orders), next(sizes), chance.randint(-2, 2)),
        lambda: story.cancel(chance.choice(orders)),
        lambda: story.bust(chance.choice(orders)),
        lambda: story.correct(chance.choice(orders), 1, chance.randint(-3, -2)),
    ]
    for move in chance.choices(moves, k=12):
        move()
