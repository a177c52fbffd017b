"""Reports as lines for people."""

from datetime import datetime

from paperpit.client.models import AwayQuote, Order, Quote, Report


def printable(text: str) -> str:
    """A user's text with its control characters spelt out, so that it cannot forge a line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def clock_time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}.{moment.microsecond // 1000:03}"


def bid_and_ask(quote: Quote | AwayQuote) -> str:
    return f"{quote.bid or 'none'} / {quote.ask or 'none'}"


def terms_of(order: Order) -> str:
    if not order.side:
        return order.symbol
    return f"{order.side} {order.qty} {order.symbol} @ {order.price or order.type or 0}"


def labels_of(order: Order) -> str:
    effect = order.position_effect and f"to {order.position_effect}"
    return " ".join(filter(None, (effect, order.account and f"for account {order.account}")))


def describe(report: Report) -> str:
    order = report.order
    parts = [clock_time(report.time), order.order_id, f"{report.exec_type:<11}"]
    if fill := report.fill:
        parts.append(f"{order.side} {fill.qty} {order.symbol} @ {fill.price} on {fill.last_market}")
        parts.append(f"trade {fill.trade_id}")
    elif report.exec_type in ("mass_cancelled", "mass_quoted"):
        parts.append(f"{report.affected_orders} affected")
    else:
        parts.append(terms_of(order))
    if report.exec_type in ("new", "rejected"):
        parts.append(labels_of(order))
    if order.status and order.status != "rejected":
        routed = f", routed {order.routed_qty}" if order.routed_qty else ""
        parts.append(f"[{order.status}: filled {order.cum_qty}, leaves {order.leaves_qty}{routed}]")
    parts.append(": ".join(filter(None, (report.reason, report.text))))
    return printable("  ".join(filter(None, parts)))
