"""Which situations a drill has really put the broker in, as the exchange's reports tell it."""

from collections import Counter
from collections.abc import Callable, Sequence

from paperpit.client import Report
from paperpit.tools.drill.truth import Event

# It is given a report, and the earlier reports of the same order.
_Test = Callable[[Report, Sequence[Report]], object]


def _is(*exec_types: str, reason: str = "") -> _Test:
    return lambda report, _: report.exec_type in exec_types and reason in ("", report.reason)


def _after(exec_type: str, earlier_type: str) -> _Test:
    return lambda report, earlier: (
        report.exec_type == exec_type and any(one.exec_type == earlier_type for one in earlier)
    )


def _fill(test: Callable[[Report], object]) -> _Test:
    return lambda report, _: report.exec_type == "trade" and test(report)


def _fill_while(status: str) -> _Test:
    return lambda report, earlier: (
        report.exec_type == "trade" and earlier and earlier[-1].order.status == status
    )


SITUATIONS: dict[str, _Test] = {
    "partial fill": _fill(lambda report: report.order.leaves_qty),
    "full fill": _fill(lambda report: not report.order.leaves_qty),
    "price improvement": _fill(lambda r: r.fill and r.order.price not in (None, r.fill.price)),
    "routed fill": _fill(lambda report: report.fill and report.fill.liquidity == "routed"),
    "rejected order": _is("rejected"),
    "unfilled remainder": _is("cancelled", reason="no_liquidity"),
    "cancel": _is("cancelled", reason="requested"),
    "replace": _is("replaced"),
    "replace after a fill": _after("replaced", "trade"),
    "refused cancel": _is("cancel_refused"),
    "refused replace": _is("replace_refused"),
    "cancel while routed": _is("pending_cancel"),
    "replace while routed": _is("pending_replace"),
    "fill with a cancel pending": _fill_while("pending_cancel"),
    "fill with a replace pending": _fill_while("pending_replace"),
    "release": _is("released"),
    "route ended by its venue": _is("route_ended"),
    "operator's cancel": _is("cancelled", reason="system_issue"),
    "bust": _is("trade_busted"),
    "correction": _is("trade_corrected"),
    "bust of a corrected trade": _after("trade_busted", "trade_corrected"),
    "request in a halt": _is("rejected", "replace_refused", reason="halted"),
    "expiry": _is("expired"),
    "order parked overnight": lambda r, _: r.exec_type == "restated" and r.order.parked,
}
FILL_WHILE_CUT_OFF = "fill during a disconnect"


def reached(events: Sequence[Event]) -> Counter[str]:
    counts = Counter[str]()
    histories: dict[object, list[Report]] = {}
    for event in events:
        if event.order:
            earlier = histories.setdefault(event.order, [])
            counts.update(name for name, test in SITUATIONS.items() if test(event.report, earlier))
            earlier.append(event.report)
    return counts
