"""The two error accounts: booking a position with its evidence, and its liquidation."""

from paperpit.internal.v1.routing_pb2 import Faults, Liquidated, Liquidation, RouteRecord, ToAway
from paperpit.market.faults import matches
from paperpit.market.money import clamp, dollars
from paperpit.market.names import word
from paperpit.market.phrases import lot, side_word
from paperpit.market.symbols import parse_symbol
from paperpit.market.times import format_time
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import ERROR_POSITIONS
from paperpit.v1 import routing_pb2 as pb
from paperpit.v1.away_pb2 import AwayExecution
from paperpit.v1.order_pb2 import SIDE_BUY
from paperpit_router.core.addressing import tell_away
from paperpit_router.core.record import put_on_record

_EVIDENCE = {
    pb.ERROR_CAUSE_LATE_FILL: "it came after its route was released",
    pb.ERROR_CAUSE_FILL_AFTER_CANCEL: "the venue had reported its route cancelled",
    pb.ERROR_CAUSE_OVERFILL: "this part is above the routed size",
    pb.ERROR_CAUSE_UNMATCHED: "it belongs to no route",
    pb.ERROR_CAUSE_UNREPORTED: "it first showed in the clearing file",
    pb.ERROR_CAUSE_NO_CLEARING: "it was reported, and it is missing from the clearing file",
}
_BOOKING_RULE = (
    "An away execution that cannot be paired with a held order never reaches a firm. The broker's "
    "account takes it, unless that is unavailable or the fault was the exchange's own."
)
_LIQUIDATION_RULE = "A third party closes an error position against the best away quote."


class Accounts:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._open = Table(context, "open_error_positions", pb.ErrorPosition)
        self._totals = Table(context, "error_accounts", pb.ErrorAccountTotals)
        self._faults = Table(context, "account_faults", Faults)

    def totals(self, account: pb.ErrorAccount.ValueType) -> pb.ErrorAccountTotals:
        return self._totals.rows.get(str(account)) or pb.ErrorAccountTotals(account=account)

    def set_faults(self, faults: Faults) -> None:
        self._faults.put("broker", faults)

    def book(
        self,
        cause: pb.ErrorCause.ValueType,
        execution: AwayExecution,
        qty: int,
        record: RouteRecord | None,
        *,
        is_exchanges_fault: bool = False,
    ) -> None:
        """`qty` is on the execution's side, or if negative on the other."""
        context, route = self._context, record.route if record else None
        about = route or pb.Route(
            venue=execution.venue, symbol=execution.symbol, side=execution.side
        )
        faults = self._faults.rows.get("broker", Faults()).faults
        account, why = pb.ERROR_ACCOUNT_EXCHANGE, ""
        if is_exchanges_fault:
            why = "; the fault was the exchange's own"
        elif any(matches(fault, about) for fault in faults):
            why = "; the broker's account was unavailable"
        else:
            account = pb.ERROR_ACCOUNT_BROKER
        signed_qty = qty if execution.side == SIDE_BUY else -qty
        position = pb.ErrorPosition(
            id=context.count(ERROR_POSITIONS),
            account=account,
            cause=cause,
            symbol=execution.symbol,
            qty=signed_qty,
            open_qty=signed_qty,
            price_micros=execution.price_micros,
            booked_ns=context.now_ns,
            evidence=f"execution {execution.exec_id} at {execution.venue} "
            f"({side_word(execution.side)} {lot(execution)}, {format_time(execution.time_ns)}): "
            f"{_EVIDENCE[cause]}{why}",
            execution=execution,
            route=route,
        )
        totals = self.totals(account)
        totals.positions += 1
        totals.open_positions += 1
        text = (
            f"error position {position.id}, {word(pb.ErrorCause, cause)}: the "
            f"{word(pb.ErrorAccount, account)} account takes {signed_qty:+}; {position.evidence}"
        )
        self._save(position, totals, pb.DETERMINATION_KIND_ERROR_POSITION, text, _BOOKING_RULE)
        order = Liquidation(position_id=position.id, symbol=position.symbol, qty=signed_qty)
        tell_away(context, ToAway(liquidate=order))

    def on_liquidated(self, trade: Liquidated) -> None:
        position, execution = self._open.rows[str(trade.position_id)], trade.execution
        closed_qty = execution.qty if position.qty > 0 else -execution.qty
        shares = closed_qty * parse_symbol(position.symbol).multiplier
        pnl_micros = shares * (execution.price_micros - position.price_micros)
        assert execution.qty <= abs(position.open_qty), "a liquidation stops at flat"
        position.open_qty -= closed_qty
        position.pnl_micros = clamp(position.pnl_micros + pnl_micros)
        position.liquidations.append(execution)
        totals = self.totals(position.account)
        totals.pnl_micros = clamp(totals.pnl_micros + pnl_micros)
        totals.open_positions -= not position.open_qty
        text = (
            f"error position {position.id}: {side_word(execution.side)} {lot(execution)} at "
            f"{execution.venue} leaves {position.open_qty}; profit {dollars(pnl_micros)}"
        )
        self._save(position, totals, pb.DETERMINATION_KIND_LIQUIDATION, text, _LIQUIDATION_RULE)

    def _save(
        self,
        position: pb.ErrorPosition,
        totals: pb.ErrorAccountTotals,
        kind: pb.DeterminationKind.ValueType,
        text: str,
        rule: str,
    ) -> None:
        context, key = self._context, str(position.id)
        context.record(ERROR_POSITIONS, key, position.SerializeToString())
        if position.open_qty:
            self._open.put(key, position)
        else:
            self._open.pop(key)
        self._totals.put(str(totals.account), totals)
        put_on_record(context, kind, text, position.route)
        if position.HasField("route"):
            context.journal(position.route, text, rule)
