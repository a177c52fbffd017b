"""Commands that act on many orders: mass cancels and mass quotes."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from paperpit.internal.v1.auction_pb2 import Sweep
from paperpit.internal.v1.matching_pb2 import MassRequestsRecord
from paperpit.runtime.kernel.tables import Table
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import MassCancel, MassQuote
from paperpit_matching.core import admission, repeats
from paperpit_matching.core.blotter import by_priority
from paperpit_matching.core.order import Rejection

if TYPE_CHECKING:
    from paperpit_matching.core.matching import MatchingCore

_MAX_ENTRIES = 1_000


class MassCommands:
    def __init__(self, core: MatchingCore) -> None:
        self._core = core
        self._latest = Table(core, "mass_requests", MassRequestsRecord)

    def cancel(self, firm: str, request: MassCancel) -> None:
        sweep = self._as_sweep(firm, request)
        about = pb.Order(firm=firm, symbol=sweep.symbol, side=sweep.side)
        self._once(about, request, pb.EXEC_TYPE_MASS_CANCELLED, lambda: self.sweep(sweep))

    def quote(self, firm: str, session_id: str, request: MassQuote) -> None:
        if len(request.entries) > _MAX_ENTRIES:
            text = (
                f"a mass quote has at most {_MAX_ENTRIES} entries, and not {len(request.entries)}"
            )
            raise Rejection(pb.REASON_BAD_REQUEST, text)
        own = [entry for entry in request.entries if self._core.owns(entry.symbol)]
        take = self._core.quote_desk.take
        self._once(
            pb.Order(firm=firm),
            request,
            pb.EXEC_TYPE_MASS_QUOTED,
            lambda: sum(take(firm, session_id, entry) for entry in own),
        )

    def _once(
        self,
        about: pb.Order,
        request: MassCancel | MassQuote,
        exec_type: pb.ExecType.ValueType,
        carry_out: Callable[[], int],
    ) -> None:
        """Carries a request out unless it is a repeat, and answers it."""
        request_id = request.request_id
        if request_id:
            admission.check_id("request id", request_id)
            digest = hashlib.sha256(request.SerializeToString(deterministic=True)).digest()
            record = self._latest.rows.get(about.firm) or MassRequestsRecord()
            known = next((one for one in record.requests if one.request_id == request_id), None)
            if known is None:
                affected = carry_out()
                del record.requests[: -repeats.REMEMBERED + 1]
                known = record.requests.add(
                    request_id=request_id, digest=digest, affected_orders=affected
                )
                self._latest.put_copy(about.firm, record)
            elif known.digest != digest:
                raise repeats.taken(request_id)
            affected = known.affected_orders
        else:
            affected = carry_out()
        report = pb.ExecutionReport(
            exec_type=exec_type, request_id=request_id, affected_orders=affected
        )
        self._core.reporter.answer(about, report)

    def _as_sweep(self, firm: str, request: MassCancel) -> Sweep:
        if request.side:
            admission.check_side(request.side)
        symbol = underlying = ""
        if request.underlying:
            underlying = admission.check_symbol(request.underlying).underlying
        if request.symbol:
            parsed = admission.check_symbol(request.symbol)
            if not self._core.listings.find(parsed):
                raise Rejection(
                    pb.REASON_UNKNOWN_SYMBOL, self._core.listings.directory.why_not_listed(parsed)
                )
            symbol = parsed.text
        return Sweep(
            firm=firm,
            symbol=symbol,
            underlying=underlying,
            side=request.side,
            reason=pb.REASON_REQUESTED,
        )

    def sweep(self, sweep: Sweep) -> int:
        """Cancels the chosen orders that their owner could cancel, and counts them."""
        core, firm, reached = self._core, sweep.firm, 0
        chosen = (
            order
            for order in core.blotter.open.values()
            if order.firm == firm
            and sweep.session_id in ("", order.session_id)
            and sweep.symbol in ("", order.market.symbol)
            and sweep.underlying in ("", order.market.underlying)
            and sweep.side in (pb.SIDE_UNSPECIFIED, order.side)
        )
        for order in sorted(chosen, key=by_priority):
            with suppress(Rejection):
                if not order.final_status and order.market.symbol not in core.queue.held:
                    core.desks[order.type].cancel(order, sweep.reason)
                reached += 1
        core.queue.defer_sweep(sweep)
        return reached
