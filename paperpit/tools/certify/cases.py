"""The confirm protocol's cases, in the order in which they run. Each has its own instrument."""

from collections.abc import Callable

from paperpit.tools.certify.examiner import Examiner


def partial_fill(exam: Examiner) -> None:
    """A part fills, and the rest is cancelled."""
    exam.order(100, "10.00")
    exam.other.sell(exam.symbol, 40, "10.00")
    exam.confirm(filled=40, open_qty=60)
    exam.cancel("cancelled")
    exam.confirm(filled=40, open_qty=0)


def late_cancel(exam: Examiner) -> None:
    """A cancel comes too late, and the fill stands."""
    exam.order(100, "10.00")
    exam.other.sell(exam.symbol, 100, "10.00")
    exam.cancel("cancel_refused")
    exam.confirm(filled=100, open_qty=0)


def reject(exam: Examiner) -> None:
    """An order off the tick is rejected."""
    exam.order(100, "10.001", answer="rejected")
    exam.confirm(filled=0, open_qty=0)


def resume(exam: Examiner) -> None:
    """A fill comes while the broker is away."""
    exam.order(100, "10.00")
    exam.ask("disconnect", "Drop the connection on which you get reports.")
    exam.other.sell(exam.symbol, 30, "10.00")
    exam.ask("reconnect", "Connect again, and resume where you were.")
    exam.confirm(filled=30, open_qty=70)


def repeated_id(exam: Examiner) -> None:
    """An order that is sent twice is one order, and its status is no new fill."""
    came_over_fix = bool(exam.order(100, "10.00").message.terms.client_data)
    exam.other.sell(exam.symbol, 20, "10.00")
    if came_over_fix:
        # The acceptor answers a duplicate ClOrdID itself, so no report shows it.
        exam.ask_for_order(100, "10.00")
    else:
        exam.order(100, "10.00", answer="order_status")
    exam.confirm(filled=20, open_qty=80)


def held_cancel(exam: Examiner) -> None:
    """A cancel waits for a route, which then fills."""
    exam.operator.set_away_quote(exam.symbol, "ARCA", ask="10.00", size=100)
    exam.operator.add_fault("delay", symbol=exam.symbol, after="2s", times=1)
    exam.order(100, "10.00")
    exam.cancel("pending_cancel")
    exam.confirm(filled=0, open_qty=100)
    exam.operator.advance("2s")
    exam.confirm(filled=100, open_qty=0)


def release(exam: Examiner) -> None:
    """A silent route is released, and its late fill is not the broker's."""
    exam.operator.set_away_quote(exam.symbol, "ARCA", ask="10.00", size=100)
    exam.operator.add_fault("delay", symbol=exam.symbol, after="5s", times=1)
    exam.order(100, "10.00")
    exam.operator.set_away_quote(exam.symbol, "ARCA", ask="10.50", size=100)
    exam.operator.advance("5s")
    exam.expect("released")
    exam.confirm(filled=0, open_qty=100)


def bust(exam: Examiner) -> None:
    """A busted fill is taken back, and its size does not work again."""
    exam.order(100, "10.00")
    exam.other.sell(exam.symbol, 50, "10.00")
    for fill in exam.other.sell(exam.symbol, 30, "10.00").fills:
        exam.operator.bust_trade(fill.trade_id)
    exam.confirm(filled=50, open_qty=20)


def auction(exam: Examiner) -> None:
    """A facilitation fills in two parts when its second is over."""
    exam.operator.set_away_quote(exam.symbol, "CBOE", bid="1.00", ask="2.00")
    exam.order(50, "1.50", kind="facilitation")
    for running in exam.other.auctions():
        exam.other.respond(running, 20, "1.45")
    exam.confirm(filled=0, open_qty=50)
    exam.operator.advance("1s")
    exam.confirm(filled=50, open_qty=0)


def close_order(exam: Examiner) -> None:
    """A close order is locked in at the cut-off, and fills at the official price."""
    exam.order(100, "", kind="market_close")
    exam.other.close_order(exam.symbol, "sell", 100)
    exam.operator.set_official_close(exam.symbol, "10.25")
    exam.operator.advance_to("15:50")
    exam.cancel("cancel_refused")
    exam.confirm(filled=0, open_qty=100)
    # Into the next morning, when the broker can send its answer.
    exam.operator.advance("18h")
    exam.confirm(filled=100, open_qty=0)


CASES: dict[Callable[[Examiner], None], str] = {
    partial_fill: "PART",
    late_cancel: "LATE",
    reject: "REJ",
    resume: "RES",
    repeated_id: "TWICE",
    held_cancel: "HELD",
    release: "REL",
    bust: "BUST",
    auction: "CERT121222C00050000",
    close_order: "CLOSE",
}
