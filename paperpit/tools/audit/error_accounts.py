"""The error accounts match what cleared, and each position matches its liquidations."""

from collections import Counter

from paperpit.market.money import clamp, dollars
from paperpit.market.symbols import parse_symbol
from paperpit.tools.audit.findings import Findings
from paperpit.v1.audit_pb2 import AUDIT_CHECK_ERRORS_MATCH_CLEARING as CHECK
from paperpit.v1.order_pb2 import SIDE_BUY
from paperpit.v1.routing_pb2 import ERROR_CAUSE_NO_CLEARING, ErrorPosition


class ErrorAccounts:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._offsets: Counter[str] = Counter()

    def on_position(self, position: ErrorPosition) -> None:
        name, exec_id = f"error position {position.id}", position.execution.exec_id
        if position.cause == ERROR_CAUSE_NO_CLEARING:
            self._offsets[exec_id] += 1
            if self._offsets[exec_id] == 2:
                self._fail(f"{name} is a second offset of away execution {exec_id}")
        open_qty, pnl_micros = position.qty, 0
        for trade in position.liquidations:
            bought_qty = trade.qty if trade.side == SIDE_BUY else -trade.qty
            if not 0 <= (open_qty + bought_qty) * open_qty < open_qty * open_qty:
                self._fail(
                    f"{name} has {open_qty:+} open, and {trade.exec_id} trades {bought_qty:+}"
                )
            open_qty += bought_qty
            shares = bought_qty * parse_symbol(position.symbol).multiplier
            pnl_micros = clamp(pnl_micros + shares * (position.price_micros - trade.price_micros))
        if (position.open_qty, position.pnl_micros) != (open_qty, pnl_micros):
            self._fail(
                f"{name} shows {position.open_qty:+} open and a profit of "
                f"{dollars(position.pnl_micros)}; its liquidations make {open_qty:+} and "
                f"{dollars(pnl_micros)}"
            )

    def on_reconciled(self, exec_id: str, held_qty: int, cleared_qty: int) -> None:
        """`held_qty` is what firms and accounts have of an execution, less its offsets."""
        if held_qty != cleared_qty:
            self._fail(
                f"firms and error accounts hold {held_qty} of away execution {exec_id}, and "
                f"{cleared_qty} has cleared"
            )

    def _fail(self, text: str) -> None:
        self._findings.violation(CHECK, text)
