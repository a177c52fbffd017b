"""An execution report as a line of a timeline: what it says, and the rule behind it."""

from paperpit.market.money import dollars
from paperpit.market.names import word
from paperpit.market.phrases import lot
from paperpit.v1 import order_pb2 as pb

RULE_OF_REASON = {
    pb.REASON_REQUESTED: "A firm may cancel what is left of its order.",
    pb.REASON_DISCONNECT: "With cancel on disconnect, a session's orders end with its connection.",
    pb.REASON_BAD_REQUEST: "A command must be one that the contract defines.",
    pb.REASON_BAD_ID: "An id has 1 to 64 printable characters.",
    pb.REASON_BAD_SIDE: "An order must be on a side that it may trade.",
    pb.REASON_BAD_QUANTITY: "A size must be within the limits for its type of order.",
    pb.REASON_BAD_PRICE: "A price must be within the limits for its type of order.",
    pb.REASON_BAD_TICK: "A price must be a multiple of the instrument's tick.",
    pb.REASON_UNKNOWN_SYMBOL: "Only what is listed trades, and a series through its last day.",
    pb.REASON_DUPLICATE_ID: "An id stays taken while its order lives and through the next day.",
    pb.REASON_MARKET_CLOSED: "Outside its hours an order is parked, if it is one that can wait.",
    pb.REASON_HALTED: "In a halt, cancels work and nothing trades.",
    pb.REASON_NO_LIQUIDITY: "What a market, IOC or FOK order cannot fill is cancelled.",
    pb.REASON_SELF_TRADE: "The arriving order's self-trade prevention says which is cancelled.",
    pb.REASON_TOO_LATE: "A finished order cannot be cancelled or replaced.",
    pb.REASON_UNKNOWN_ORDER: "An id belongs to one firm and one underlying.",
    pb.REASON_NOT_ALLOWED: "Some requests are open only to certain firms, orders or instruments.",
    pb.REASON_SYSTEM_ISSUE: "The exchange may cancel orders when there is a systems issue.",
    pb.REASON_AWAY_MARKET_BETTER: "An order that an away quote stops is routed, or else cancelled.",
    pb.REASON_AUCTION_IN_PROGRESS: "A series has one auction at a time.",
    pb.REASON_UNKNOWN_AUCTION: "Responses can be entered and changed only until the close.",
    pb.REASON_AUCTION_ENDED: "What is left of a response or a contra order ends with its auction.",
    pb.REASON_TRADE_THROUGH: "An auction never trades through a better price, and never routes.",
    pb.REASON_CUSTOMER_PRIORITY: "A solicitation may not pass over a priority customer.",
    pb.REASON_AFTER_CUTOFF: "Close orders are locked in at a cut-off before the close.",
    pb.REASON_NO_CLOSING_PRICE: "When the day ends, what is left of a close order is cancelled.",
    pb.REASON_TRADE_BUSTED: "Busted quantity does not return to the book.",
    pb.REASON_NO_REFERENCE: "A peg follows the national best, or if it may, the last sale.",
    pb.REASON_PEG_LIMIT: "A price beyond its limit rejects or cancels a peg.",
    pb.REASON_WOULD_TRADE: "A post-only order never takes liquidity.",
    pb.REASON_TOO_MANY_ORDERS: "A firm may have only so many orders open.",
    pb.REASON_THROTTLED: "A throttle fault allows a firm only so many commands a second.",
}
RULE_OF_LIQUIDITY = {
    pb.LIQUIDITY_ADDED: "Resting orders trade by price, then time, at their own price.",
    pb.LIQUIDITY_REMOVED: "A trade is at the resting order's price.",
    pb.LIQUIDITY_ROUTED: "The fill of an open route reaches the firm, even in a halt.",
    pb.LIQUIDITY_AUCTION: "At an auction's close, each counterparty gets one fill.",
    pb.LIQUIDITY_CLOSE: "Paired close orders trade at the listing market's official price.",
}
_WAITS = "A cancel or replace of a held order waits until all its routes have ended."
RULE_OF_EXEC_TYPE = {
    pb.EXEC_TYPE_NEW: "An order that passes every check is accepted.",
    pb.EXEC_TYPE_REPLACED: "Less size keeps priority; more size or another price is a new arrival.",
    pb.EXEC_TYPE_EXPIRED: "An order expires when its hours, its date or its series end.",
    pb.EXEC_TYPE_RESTATED: "An order works only as its type and its hours allow.",
    pb.EXEC_TYPE_ORDER_STATUS: "The same request again changes nothing.",
    pb.EXEC_TYPE_PENDING_CANCEL: _WAITS,
    pb.EXEC_TYPE_PENDING_REPLACE: _WAITS,
    pb.EXEC_TYPE_ROUTED: "What cannot trade here goes to the better market, or the close.",
    pb.EXEC_TYPE_RELEASED: "After a release a waiting cancel is honoured; else the order goes on.",
    pb.EXEC_TYPE_ROUTE_ENDED: "A venue's cancel or reject ends only the route, never the order.",
    pb.EXEC_TYPE_TRADE_BUSTED: "The operator may bust a trade; positions and fees reverse.",
    pb.EXEC_TYPE_TRADE_CORRECTED: "The operator may correct a trade, which is then charged anew.",
    pb.EXEC_TYPE_TRIGGERED: "A sale at or through its stop price, at any market, triggers a stop.",
}


def rule_of(report: pb.ExecutionReport) -> str:
    return (
        RULE_OF_EXEC_TYPE.get(report.exec_type)
        or RULE_OF_LIQUIDITY.get(report.fill.liquidity)
        or RULE_OF_REASON.get(report.reason, "")
    )


def text_of(report: pb.ExecutionReport) -> str:
    order, facts = report.order, ""
    if report.HasField("fill"):
        facts = f"{lot(report.fill)} on {report.fill.last_market}, leaves {order.leaves_qty}"
    elif report.exec_type in (pb.EXEC_TYPE_NEW, pb.EXEC_TYPE_REPLACED):
        price = (
            dollars(order.price_micros)
            if order.price_micros
            else word(pb.OrderType, order.terms.type)
        )
        facts = f"{word(pb.Side, order.side)} {order.qty} {order.symbol} @ {price}"
    parts = (
        word(pb.ExecType, report.exec_type),
        facts,
        word(pb.Reason, report.reason),
        report.text,
    )
    return ": ".join(filter(None, parts))
