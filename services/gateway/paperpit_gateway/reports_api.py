"""ReportService."""

from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.runtime.grpc.rpc import Context, firm_of
from paperpit.v1 import order_pb2
from paperpit.v1 import reports_pb2 as pb
from paperpit_gateway.feed import Feeds, locate
from paperpit_gateway.relay import Notice, Relay, subscribe
from paperpit_gateway.report_faults import FaultedConnection, with_marks

_TRADES = frozenset(
    {
        order_pb2.EXEC_TYPE_TRADE,
        order_pb2.EXEC_TYPE_TRADE_BUSTED,
        order_pb2.EXEC_TYPE_TRADE_CORRECTED,
    }
)
_CHANGES = frozenset(order_pb2.ExecType.values()) - {
    order_pb2.EXEC_TYPE_REJECTED,
    order_pb2.EXEC_TYPE_ORDER_STATUS,
    order_pb2.EXEC_TYPE_CANCEL_REFUSED,
    order_pb2.EXEC_TYPE_REPLACE_REFUSED,
    order_pb2.EXEC_TYPE_MASS_CANCELLED,
    order_pb2.EXEC_TYPE_MASS_QUOTED,
}
_CAUGHT_UP = pb.StreamReportsResponse(caught_up=True).SerializeToString()


def _true_reports(delivery: Delivery) -> bytes:
    return with_marks(delivery, delivery.faults) if delivery.last_sequence else delivery.reports


class ReportApi:
    def __init__(self, reports: Feeds, stall_s: float) -> None:
        self._reports = reports
        self._stall_s = stall_s

    async def StreamReports(self, request: pb.StreamReportsRequest, context: Context) -> None:
        firm = firm_of(context)
        start, heads = await locate(self._reports, request.subscription)
        relay = Relay(self._reports, context, start, self._stall_s)
        fields_of = (
            _true_reports
            if request.without_faults
            else FaultedConnection(relay, firm, heads).fields_of
        )

        def pick(item: Item) -> bytes:
            return fields_of(Delivery.FromString(item.body)) if item.key == firm else b""

        notice = Notice(_CAUGHT_UP, heads) if request.announce_caught_up else None
        await relay.send(b"")
        await relay.run(pick, heads if request.subscription.stop_at_end else None, notice)

    async def StreamDropCopy(self, request: pb.StreamDropCopyRequest, context: Context) -> None:
        firm = None if request.all_firms else firm_of(context)
        wanted = _TRADES if request.trades_only else _CHANGES

        def pick(item: Item) -> bytes:
            if firm not in (None, item.key):
                return b""
            batch = pb.StreamDropCopyResponse.FromString(Delivery.FromString(item.body).reports)
            copies = [report for report in batch.reports if report.exec_type in wanted]
            return pb.StreamDropCopyResponse(reports=copies).SerializeToString()

        await subscribe(self._reports, request.subscription, context, pick, self._stall_s)
