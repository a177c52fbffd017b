"""The contract's reports as FIX messages: any sub-ids for the header, and then the body.

A field with an empty value is not sent.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TypeVar

from paperpit.market.money import dollars
from paperpit.market.names import words
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.market_data_pb2 import Auction
from paperpit_fix import values
from paperpit_fix.codec import Field, timestamp
from paperpit_fix.dialect import Dialect
from paperpit_fix.dictionary import FIX_42, Tag
from paperpit_fix.echoes import echoed, header_of

T = TypeVar("T")


def _by_value(codes: Mapping[str, T]) -> dict[T, str]:
    return {value: code for code, value in codes.items()}


_NO_ORDER = "NONE"
_RESTATED = "D"
_NEVER_ACCEPTED = (pb.ORDER_STATUS_REJECTED, pb.ORDER_STATUS_UNSPECIFIED)
_SIDES = _by_value(values.SIDES)
_ORDER_TYPES = _by_value(values.ORDER_TYPES)
_AUCTION_TYPES = _by_value(values.AUCTION_TYPES)
_TIMES_IN_FORCE = _by_value(values.TIMES_IN_FORCE)
_CAPACITIES = _by_value(values.CAPACITIES)
_POSITION_EFFECTS = _by_value(values.POSITION_EFFECTS)
_EVENTS, _REASONS = words(pb.ExecType), words(pb.Reason)
# Rule80A in FIX 4.2, and OrderCapacity in 4.4.
_STANDARD_CAPACITIES = {
    pb.CAPACITY_CUSTOMER: ("A", "A"),
    pb.CAPACITY_PROFESSIONAL: ("A", "A"),
    pb.CAPACITY_FIRM: ("P", "P"),
    pb.CAPACITY_BROKER_DEALER: ("W", "W"),
    pb.CAPACITY_MARKET_MAKER: ("S", "P"),
}

_dollars = lru_cache(4_096)(dollars)


def _why(report: pb.ExecutionReport, dialect: Dialect, event: str = "") -> list[Field]:
    """The standard has no place for our own words but Text."""
    reason = _REASONS.get(report.reason, "")
    when = (Tag.TransactTime, timestamp(time_ns) if (time_ns := report.time_ns) else "")
    if dialect.is_standard:
        return [when, (Tag.Text, ": ".join(filter(None, (event, reason, report.text))))]
    return [when, (Tag.Text, report.text), (Tag.PaperpitReason, reason)]


def _fill(fill: pb.Fill, dialect: Dialect) -> list[Field]:
    fields: list[Field] = [
        (Tag.LastQty, str(fill.qty)),
        (Tag.LastPx, _dollars(fill.price_micros)),
        (Tag.LastMkt, fill.last_market),
        (Tag.ExecRefID, fill.ref_exec_id),
    ]
    liquidity = values.LIQUIDITIES[fill.liquidity]
    if not dialect.is_standard:
        fields += (Tag.LastLiquidityInd, liquidity), (Tag.TrdMatchID, fill.trade_id)
    elif dialect.version != FIX_42:
        # FIX 4.4 has no code for an auction.
        fields.append((Tag.LastLiquidityInd, "" if liquidity == "4" else liquidity))
        fields.append((Tag.SecondaryExecID, fill.trade_id))
    return fields


def _kind_in_42(exec_type: str, order: pb.Order) -> list[Field]:
    transaction = values.TRANSACTION_TYPES.get(exec_type)
    if exec_type == "F":
        exec_type = "2" if order.cum_qty == order.qty else "1"
    elif transaction:
        exec_type = values.ORDER_STATUSES[order.status]
    return [(Tag.ExecTransType, transaction or "0"), (Tag.ExecType, exec_type)]


def _restatement_reason(report: pb.ExecutionReport, version: str) -> str:
    """A peg is repriced. All else is the exchange's choice, which FIX 4.2 calls the broker's."""
    order = report.order
    is_peg = order.terms.type == pb.ORDER_TYPE_PEG
    if is_peg and report.exec_type == pb.EXEC_TYPE_RESTATED and not order.parked:
        return "3"
    return "4" if version == FIX_42 else "8"


def _reject_reason(reason: pb.Reason.ValueType, dialect: Dialect) -> str:
    if dialect.is_standard and dialect.version != FIX_42:
        return values.ORDER_REJECT_REASONS_44.get(reason, "99")
    return values.ORDER_REJECT_REASONS.get(reason, "0")


@lru_cache(256)
def _standard_capacity(
    capacity: pb.Capacity.ValueType, version: str, said: frozenset[int]
) -> tuple[Field, ...]:
    """For an order that did not give it in this version's fields."""
    rule_80a, order_capacity = _STANDARD_CAPACITIES.get(capacity, ("", ""))
    fields: list[Field] = [(Tag.Rule80A, rule_80a)]
    if version != FIX_42:
        restriction = values.AS_MARKET_MAKER if capacity == pb.CAPACITY_MARKET_MAKER else ""
        fields = [(Tag.OrderCapacity, order_capacity), (Tag.OrderRestrictions, restriction)]
    return tuple(field for field in fields if field[0] not in said)


def _terms(order: pb.Order, dialect: Dialect, said: frozenset[int]) -> list[Field]:
    """`said` are the tags that the order's echo has."""
    terms = order.terms
    kind, time_in_force = terms.type, _TIMES_IN_FORCE.get(terms.tif, "")
    order_type = _ORDER_TYPES.get(kind, "2" if kind else "")
    fields: list[Field] = []
    if Tag.Account not in said:
        fields.append((Tag.Account, terms.account))
    if Tag.PositionEffect not in said:
        fields.append((Tag.PositionEffect, _POSITION_EFFECTS.get(terms.position_effect, "")))
    if dialect.is_standard:
        if kind == pb.ORDER_TYPE_MARKET_CLOSE and dialect.version != FIX_42:
            order_type, time_in_force = "1", values.AT_THE_CLOSE
        fields += _standard_capacity(terms.capacity, dialect.version, said)
        if expire_date := terms.expire_date:
            fields.append((Tag.ExpireDate, _date(expire_date)))
        if display_qty := terms.display_qty:
            fields.append((Tag.MaxFloor, str(display_qty)))
    else:
        fields.append((Tag.CustomerOrFirm, _CAPACITIES.get(terms.capacity, "")))
        fields.append((Tag.IOIID, order.auction_id))
    if Tag.Side not in said:
        # Side is required, so one that is not known is undisclosed.
        unknown = "7" if dialect.is_standard else "1"
        fields.append((Tag.Side, _SIDES.get((order.side, terms.short_sale), unknown)))
    price_micros, stop_micros = order.price_micros, order.stop_price_micros
    fields += (
        (Tag.OrderQty, str(order.qty)),
        (Tag.OrdType, order_type),
        (Tag.Price, _dollars(price_micros) if price_micros else ""),
        (Tag.StopPx, _dollars(stop_micros) if stop_micros else ""),
        (Tag.TimeInForce, time_in_force),
    )
    return fields


def _date(text: str) -> str:
    """A rejected order's date may be any text."""
    digits = text.replace("-", "")
    return digits if len(digits) == len("YYYYMMDD") and digits.isdecimal() else ""


def execution_report(
    report: pb.ExecutionReport,
    dialect: Dialect,
    names: tuple[str, str],
    echo: Sequence[Field],
    exec_id: str,
) -> list[Field]:
    """`names` are ClOrdID and OrigClOrdID."""
    order, event = report.order, report.exec_type
    status, exec_type = order.status, values.EXEC_TYPES.get(event, _RESTATED)
    header, repeated, said = echoed(tuple(echo), order.symbol, dialect)
    fields: list[Field] = [
        *header,
        (Tag.OrderID, _NO_ORDER if status in _NEVER_ACCEPTED else order.order_id),
        (Tag.ClOrdID, names[0]),
        (Tag.OrigClOrdID, names[1]),
        (Tag.ExecID, exec_id),
        *(
            _kind_in_42(exec_type, order)
            if dialect.version == FIX_42
            else ((Tag.ExecType, exec_type),)
        ),
        (Tag.OrdStatus, values.ORDER_STATUSES[status]),
        *repeated,
        *_terms(order, dialect, said),
        *(_fill(report.fill, dialect) if report.HasField("fill") else ()),
        (Tag.LeavesQty, str(order.leaves_qty)),
        (Tag.CumQty, str(order.cum_qty)),
        (Tag.AvgPx, _dollars(order.avg_price_micros)),
    ]
    if status in _NEVER_ACCEPTED or event == pb.EXEC_TYPE_REJECTED:
        fields.append((Tag.OrdRejReason, _reject_reason(report.reason, dialect)))
    if not dialect.is_standard:
        fields.append((Tag.PaperpitEvent, _EVENTS.get(event, "")))
    elif exec_type == _RESTATED:
        fields.append((Tag.ExecRestatementReason, _restatement_reason(report, dialect.version)))
    fields += _why(report, dialect, _EVENTS.get(event, "") if exec_type == _RESTATED else "")
    return fields


def cancel_reject(
    report: pb.ExecutionReport, dialect: Dialect, refers_to: str, echo: Sequence[Field] = ()
) -> list[Field]:
    """`refers_to` is OrigClOrdID, and `echo` is the order's, or else the request's."""
    order = report.order
    is_42 = dialect.version == FIX_42
    reasons = values.CANCEL_REJECT_REASONS if is_42 else values.CANCEL_REJECT_REASONS_44
    account = order.terms.account or dict(echo).get(Tag.Account, "")
    return [
        *header_of(echo),
        (Tag.OrderID, order.order_id if order.status else _NO_ORDER),
        (Tag.ClOrdID, report.request_id or _NO_ORDER),
        (Tag.OrigClOrdID, refers_to or _NO_ORDER),
        (Tag.OrdStatus, values.ORDER_STATUSES[order.status]),
        # The first dictionaries of Paperpit's own dialect have no Account in this message.
        (Tag.Account, account if dialect.is_standard else ""),
        (Tag.CxlRejResponseTo, "1" if report.exec_type == pb.EXEC_TYPE_CANCEL_REFUSED else "2"),
        (Tag.CxlRejReason, reasons.get(report.reason, "2")),
        *_why(report, dialect),
    ]


def mass_cancel_report(
    report: pb.ExecutionReport, dialect: Dialect, scope: str, echo: Sequence[Field] = ()
) -> list[Field]:
    is_done = report.exec_type == pb.EXEC_TYPE_MASS_CANCELLED
    fields: list[Field] = [
        *header_of(echo),
        (Tag.OrderID, report.request_id),
        (Tag.ClOrdID, report.request_id),
        (Tag.MassCancelRequestType, scope),
        (Tag.MassCancelResponse, scope if is_done else "0"),
        (Tag.TotalAffectedOrders, str(report.affected_orders)),
    ]
    if dialect.is_standard and not is_done:
        fields.append((Tag.MassCancelRejectReason, _mass_cancel_reason(report.reason, scope)))
    return fields + _why(report, dialect)


def _mass_cancel_reason(reason: pb.Reason.ValueType, scope: str) -> str:
    """The codes for an unknown symbol and an unknown underlying are those of their scopes."""
    if scope not in ("1", "2", "7"):
        return "0"
    return scope if reason == pb.REASON_UNKNOWN_SYMBOL and scope != "7" else "99"


def auction_notice(auction: Auction, dialect: Dialect) -> list[Field]:
    fields: list[Field] = [
        (Tag.IOIID, auction.auction_id),
        (Tag.IOITransType, "N"),
        (Tag.Symbol, auction.symbol),
        (Tag.Side, "1" if auction.side == pb.SIDE_BUY else "2"),
        (Tag.Price, dollars(auction.price_micros)),
        (Tag.ValidUntilTime, timestamp(auction.ends_ns)),
    ]
    qty = str(auction.qty)
    if not dialect.is_standard:
        return [*fields, (Tag.IOIQty, qty), (Tag.AuctionType, _AUCTION_TYPES[auction.type])]
    # The standard dictionaries allow only a small, medium or large IOIQty.
    return [
        *fields,
        (Tag.IOIQty, "L"),
        (Tag.OrderQty, "" if dialect.version == FIX_42 else qty),
        (Tag.Text, f"{words(pb.OrderType)[auction.type]} of {qty}"),
    ]
