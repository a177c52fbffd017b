"""Which kinds of order have met which events in a simulation, as its streams tell."""

from collections import defaultdict
from itertools import product

from paperpit.market import times
from paperpit.market.names import word
from paperpit.runtime.kernel.topology import MARKET_DATA, REPORTS
from paperpit.tools.audit.rules.steps import Message, steps
from paperpit.tools.chaos import load
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb

_SECOND_DAY_NS, _OPEN_NS = (times.parse_moment(f"{load.DAYS[1]} {t}") for t in ("00:00", "09:30"))
_CLOSES_NS = [times.parse_moment(f"{day} 16:00") for day in load.DAYS]

_ROUTABLE = {
    *("limit", "market", "ioc", "gtc", "gtd", "reserve", "self-trade prevention"),
    *("extended hours", "stop", "stop_limit", "market_close", "replaced", "mass cancelled"),
}
_NEVER_ROUTED = {
    *("fok", "iso", "post-only", "peg", "peg with its own offset", "quote"),
    *("facilitation", "solicitation", "contra", "response"),
}
_ANY_ORDER_MEETS = {
    "halt",
    "bust",
    "correction",
    "away sale",
    "second day",
    "the open",
    "the close",
}
_ROUTES_MEET = {"release by the operator", "unanswered route", "refused route"}
_OPEN_ORDERS_MEET = {"operator cancel", "restart"}

WANTED = {
    *product(_ROUTABLE | _NEVER_ROUTED, _ANY_ORDER_MEETS),
    *product(_ROUTABLE, _ROUTES_MEET),
    # A FOK order ends within the step that enters it.
    *product(_ROUTABLE | _NEVER_ROUTED - {"fok"}, _OPEN_ORDERS_MEET),
} - {
    # There is no auction to answer before the open.
    ("response", "the open"),
    # A mass cancel leaves an order open only for the rest of its hold.
    ("mass cancelled", "operator cancel"),
}


def _kinds(report, has_mass_cancel):
    terms = report.order.terms
    is_asked = (
        report.exec_type == pb.EXEC_TYPE_PENDING_CANCEL or report.reason == pb.REASON_REQUESTED
    )
    has = {
        word(pb.OrderType, terms.type): not terms.peg.reprice_at_ppm,
        word(pb.TimeInForce, terms.tif): terms.type != pb.ORDER_TYPE_RESPONSE,
        "peg with its own offset": terms.peg.reprice_at_ppm,
        "iso": terms.iso,
        "post-only": terms.post_only,
        "reserve": terms.display_qty,
        "self-trade prevention": terms.stp,
        "extended hours": terms.extended_hours and report.order.symbol in load.STOCKS,
        "replaced": report.exec_type in (pb.EXEC_TYPE_REPLACED, pb.EXEC_TYPE_PENDING_REPLACE),
        "mass cancelled": has_mass_cancel and is_asked and not report.request_id,
    }
    return {kind for kind, is_so in has.items() if is_so}


def _events(report):
    """An order that cannot wait meets a halt or a phase by being turned away."""
    kind, by_operator = report.exec_type, "operator" in report.text
    is_closed = report.reason in (pb.REASON_MARKET_CLOSED, pb.REASON_UNKNOWN_AUCTION)
    is_early = _SECOND_DAY_NS < report.time_ns < _OPEN_NS
    has = {
        "halt": report.reason == pb.REASON_HALTED,
        "bust": kind == pb.EXEC_TYPE_TRADE_BUSTED,
        "correction": kind == pb.EXEC_TYPE_TRADE_CORRECTED,
        "second day": report.time_ns > _SECOND_DAY_NS,
        "the open": is_closed and is_early,
        "the close": is_closed and any(0 <= report.time_ns - ns < times.HOUR for ns in _CLOSES_NS),
        "operator cancel": kind == pb.EXEC_TYPE_CANCELLED and by_operator,
        "release by the operator": kind == pb.EXEC_TYPE_RELEASED and by_operator,
        "unanswered route": kind == pb.EXEC_TYPE_RELEASED and not by_operator,
        "refused route": kind == pb.EXEC_TYPE_ROUTE_ENDED,
    }
    return {event for event, is_so in has.items() if is_so}


def meetings(simulation):
    """Pairs of a kind of order and an event."""
    kinds, events = defaultdict(set), defaultdict(set)
    for partition in simulation.bus.topology.matching:
        open_orders, sold_away = {}, set()
        moments = [(ns, "restart") for ns in simulation.restarts[partition]]
        moments += [(_OPEN_NS - 1, "the open"), *((ns - 1, "the close") for ns in _CLOSES_NS)]
        moments.sort(reverse=True)
        for step in _steps(simulation.bus, partition):
            while moments and moments[-1][0] < step.time_ns:
                _, event = moments.pop()
                for key in open_orders:
                    events[key].add(event)
            for update, evidence in step.updates:
                for key in (key for key in open_orders if key[0] == update.symbol):
                    if update.status == md.TRADING_STATUS_HALTED:
                        events[key].add("halt")
                    if evidence.away_sales_micros:
                        events[key].add("away sale")
            has_mass_cancel = any(r.exec_type == pb.EXEC_TYPE_MASS_CANCELLED for r in step.reports)
            for report in step.reports:
                order = report.order
                key = order.symbol, order.firm, order.order_id
                if report.exec_type == pb.EXEC_TYPE_REJECTED and not order.order_id:
                    # An entry of a mass quote.
                    kinds[key].add("quote")
                    events[key] |= _events(report)
                elif order.entered_ns:
                    kinds[key] |= _kinds(report, has_mass_cancel)
                    events[key] |= _events(report)
                    # An order that ends at once meets an away sale by trading next after it.
                    if report.exec_type == pb.EXEC_TYPE_TRADE and order.symbol in sold_away:
                        events[key].add("away sale")
                    open_orders[key] = None
                    if not order.leaves_qty:
                        del open_orders[key]
            for update, evidence in step.updates:
                if update.trades:
                    sold_away.discard(update.symbol)
                elif evidence.away_sales_micros:
                    sold_away.add(update.symbol)
    return {pair for key in kinds for pair in product(kinds[key], events[key])}


def _steps(bus, partition):
    streams = {
        name: [
            Message(item.step, item.time_ns, name, item.body, item.evidence)
            for item in bus.items(stream._replace(owner=partition))
        ]
        for stream, name in ((REPORTS, REPORTS.name), (MARKET_DATA, MARKET_DATA.name))
    }
    return steps(streams, after_step=-1)
