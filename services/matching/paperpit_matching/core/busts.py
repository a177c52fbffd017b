"""The operator busts or corrects a trade done here. No size goes back on the book."""

from __future__ import annotations

from typing import TYPE_CHECKING

from paperpit.internal.v1.fees_pb2 import TradeRecord
from paperpit.market.money import dollars
from paperpit.market.names import HOME_MARKET
from paperpit.market.refusals import Invalid, NotFound, NotNow, shown
from paperpit.v1 import market_data_pb2 as md
from paperpit.v1 import order_pb2 as pb
from paperpit_matching.core.intervention import with_note
from paperpit_matching.core.order import Order
from paperpit_matching.core.trading import exec_id

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore


def _find(core: MatchingCore, trade_id: str) -> TradeRecord:
    encoded = core.trading.trades.get(trade_id)
    if encoded is None:
        raise NotFound(
            f"there is no trade {shown(trade_id)}; only one done here can be changed, and only "
            "through the next trading day"
        )
    return TradeRecord.FromString(encoded)


def bust(core: MatchingCore, trade_id: str, note: str) -> None:
    trade, text = _find(core, trade_id), with_note("busted by the operator", note)
    if trade.qty:
        _change(core, trade_id, trade, 0, trade.price_micros, text)


def correct(
    core: MatchingCore, trade_id: str, qty: int | None, price_micros: int | None, note: str
) -> None:
    trade = _find(core, trade_id)
    if not trade.qty:
        raise NotNow(f"trade {trade_id} has been busted")
    if qty is None and price_micros is None:
        raise Invalid("a correction needs a quantity or a price")
    qty = trade.qty if qty is None else qty
    price_micros = trade.price_micros if price_micros is None else price_micros
    if not 0 < qty <= trade.qty:
        raise Invalid(f"a correction can only lower the size: 1 to {trade.qty}, and not {qty}")
    if not 0 < price_micros <= core.rules.max_price_micros:
        raise Invalid(f"price {dollars(price_micros)} is outside the exchange's limits")
    text = with_note(
        f"corrected by the operator from {trade.qty} @ {dollars(trade.price_micros)}", note
    )
    if (qty, price_micros) != (trade.qty, trade.price_micros):
        _change(core, trade_id, trade, qty, price_micros, text)


def _change(
    core: MatchingCore, trade_id: str, trade: TradeRecord, qty: int, price_micros: int, text: str
) -> None:
    market = core.listings.get(trade.symbol)
    if market.symbol in core.queue.held:
        raise NotNow(f"an auction is closing in {market.symbol}; try again")
    for key, liquidity in zip(
        trade.order_keys, (pb.LIQUIDITY_ADDED, pb.LIQUIDITY_REMOVED), strict=True
    ):
        order = core.blotter.recall(key)
        _refill(core, order, -trade.qty, trade.price_micros)
        _refill(core, order, qty, price_micros)
        if not order.final_status:
            order.qty -= trade.qty - qty
        elif order.final_status == pb.ORDER_STATUS_FILLED and qty < trade.qty:
            order.end(pb.ORDER_STATUS_CANCELLED, pb.REASON_TRADE_BUSTED)
        fill = pb.Fill(
            exec_id=exec_id(trade_id, order, trade.changes + 1),
            ref_exec_id=exec_id(trade_id, order, trade.changes),
            trade_id=trade_id,
            qty=qty or trade.qty,
            price_micros=price_micros,
            last_market=HOME_MARKET,
            liquidity=trade.mechanism or liquidity,
            time_ns=trade.time_ns,
        )
        exec_type = pb.EXEC_TYPE_TRADE_CORRECTED if qty else pb.EXEC_TYPE_TRADE_BUSTED
        core.reporter.event(order, exec_type, text, fill=fill.SerializeToString())
    trade.qty, trade.price_micros, trade.changes = qty, price_micros, trade.changes + 1
    core.trading.trades.replace(trade_id, trade.SerializeToString())
    changed = md.Trade(trade_id=trade_id, qty=qty, price_micros=price_micros, time_ns=trade.time_ns)
    core.publisher.touch(market).corrections.append(changed)


def _refill(core: MatchingCore, order: Order, qty: int, price_micros: int) -> None:
    order.cum_qty += qty
    order.notional_micros += qty * price_micros
    core.positions.add(order.firm, order.market.symbol, order.is_buy, qty, price_micros)
