"""The contract's reports as the bodies of FIX messages."""

from collections.abc import Mapping
from typing import TypeVar

from paperpit.market.money import dollars
from paperpit.market.names import word
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.market_data_pb2 import Auction
from paperpit_fix import values
from paperpit_fix.codec import Field, timestamp
from paperpit_fix.dictionary import FIX_42, Tag

T = TypeVar("T")

_NO_ORDER = "NONE"


def _code(codes: Mapping[str, T], wanted: T, otherwise: str = "") -> str:
    return next((code for code, value in codes.items() if value == wanted), otherwise)


def _price(micros: int) -> str:
    return dollars(micros) if micros else ""


def _why(report: pb.ExecutionReport) -> list[Field]:
    return [
        (Tag.TransactTime, timestamp(report.time_ns) if report.time_ns else ""),
        (Tag.Text, report.text),
        (Tag.PaperpitReason, word(pb.Reason, report.reason)),
    ]


def _fill(fill: pb.Fill) -> list[Field]:
    return [
        (Tag.LastQty, str(fill.qty)),
        (Tag.LastPx, dollars(fill.price_micros)),
        (Tag.LastMkt, fill.last_market),
        (Tag.LastLiquidityInd, values.LIQUIDITIES[fill.liquidity]),
        (Tag.TrdMatchID, fill.trade_id),
        (Tag.ExecRefID, fill.ref_exec_id),
    ]


def _kind(report: pb.ExecutionReport, version: str) -> list[Field]:
    exec_type, order = values.EXEC_TYPES.get(report.exec_type, "D"), report.order
    if version != FIX_42:
        return [(Tag.ExecType, exec_type)]
    transaction = values.TRANSACTION_TYPES.get(exec_type)
    if exec_type == "F":
        exec_type = "2" if order.cum_qty == order.qty else "1"
    elif transaction:
        exec_type = values.ORDER_STATUSES[order.status]
    return [(Tag.ExecTransType, transaction or "0"), (Tag.ExecType, exec_type)]


def execution_report(
    report: pb.ExecutionReport,
    version: str,
    names: tuple[str, str],
    echo: list[Field],
    exec_id: str,
) -> list[Field]:
    """`names` are ClOrdID and OrigClOrdID."""
    order, terms = report.order, report.order.terms
    is_rejected = order.status in (pb.ORDER_STATUS_REJECTED, pb.ORDER_STATUS_UNSPECIFIED)
    return [
        (Tag.OrderID, _NO_ORDER if is_rejected else order.order_id),
        *zip((Tag.ClOrdID, Tag.OrigClOrdID), names, strict=True),
        (Tag.ExecID, exec_id),
        *_kind(report, version),
        (Tag.OrdStatus, values.ORDER_STATUSES[order.status]),
        *(echo or [(Tag.Symbol, order.symbol)]),
        (Tag.Side, _code(values.SIDES, (order.side, terms.short_sale), "1")),
        (Tag.OrderQty, str(order.qty)),
        (Tag.OrdType, _code(values.ORDER_TYPES, terms.type, "2" if terms.type else "")),
        (Tag.Price, _price(order.price_micros)),
        (Tag.StopPx, _price(order.stop_price_micros)),
        (Tag.TimeInForce, _code(values.TIMES_IN_FORCE, terms.tif)),
        (Tag.CustomerOrFirm, _code(values.CAPACITIES, terms.capacity)),
        (Tag.IOIID, order.auction_id),
        *(_fill(report.fill) if report.HasField("fill") else ()),
        (Tag.LeavesQty, str(order.leaves_qty)),
        (Tag.CumQty, str(order.cum_qty)),
        (Tag.AvgPx, dollars(order.avg_price_micros)),
        (Tag.OrdRejReason, values.ORDER_REJECT_REASONS.get(report.reason, "0") * is_rejected),
        (Tag.PaperpitEvent, word(pb.ExecType, report.exec_type)),
        *_why(report),
    ]


def cancel_reject(report: pb.ExecutionReport, refers_to: str) -> list[Field]:
    return [
        (Tag.OrderID, report.order.order_id if report.order.status else _NO_ORDER),
        (Tag.ClOrdID, report.request_id),
        (Tag.OrigClOrdID, refers_to),
        (Tag.OrdStatus, values.ORDER_STATUSES[report.order.status]),
        (Tag.CxlRejResponseTo, "1" if report.exec_type == pb.EXEC_TYPE_CANCEL_REFUSED else "2"),
        (Tag.CxlRejReason, values.CANCEL_REJECT_REASONS.get(report.reason, "2")),
        *_why(report),
    ]


def mass_cancel_report(report: pb.ExecutionReport, scope: str) -> list[Field]:
    return [
        (Tag.OrderID, report.request_id),
        (Tag.ClOrdID, report.request_id),
        (Tag.MassCancelRequestType, scope),
        (Tag.MassCancelResponse, scope if report.exec_type == pb.EXEC_TYPE_MASS_CANCELLED else "0"),
        (Tag.TotalAffectedOrders, str(report.affected_orders)),
        *_why(report),
    ]


def auction_notice(auction: Auction) -> list[Field]:
    return [
        (Tag.IOIID, auction.auction_id),
        (Tag.IOITransType, "N"),
        (Tag.Symbol, auction.symbol),
        (Tag.Side, "1" if auction.side == pb.SIDE_BUY else "2"),
        (Tag.IOIQty, str(auction.qty)),
        (Tag.Price, dollars(auction.price_micros)),
        (Tag.ValidUntilTime, timestamp(auction.ends_ns)),
        (Tag.AuctionType, _code(values.AUCTION_TYPES, auction.type)),
    ]
