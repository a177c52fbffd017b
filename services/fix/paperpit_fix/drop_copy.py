"""A drop copy gives each order the ClOrdIDs that its own session does."""

from collections import defaultdict
from collections.abc import Sequence

from paperpit.internal.v1.fix_pb2 import FixRequestRecord
from paperpit.v1 import order_pb2 as pb
from paperpit_fix import client_data
from paperpit_fix import dictionary as fix
from paperpit_fix.ledger import ORDER, REQUEST, Ledger, Order, key_of
from paperpit_fix.logon import Identity
from paperpit_fix.reporting import Reply, Reporting
from paperpit_fix.store import Store


class DropCopyReports(Reporting):
    def __init__(self, who: Identity, ledger: Ledger, store: Store) -> None:
        super().__init__(who, ledger)
        self._store = store
        # By session, and then by the record's name.
        self._records: dict[str, dict[str, bytes]] = {}

    async def prepare(self, reports: Sequence[pb.ExecutionReport]) -> None:
        """Reads what only an order's session knows, at once for all of these reports.

        That is which requests were its own, and the ClOrdID of an order older than the drop copy.
        """
        wanted: defaultdict[str, list[str]] = defaultdict(list)
        for report in reports:
            state = report.order
            if session := client_data.decode(state.terms.client_data).session:
                if report.request_id:
                    wanted[session].append(REQUEST + report.request_id)
                if report.exec_type != pb.EXEC_TYPE_NEW and not self._known(state):
                    wanted[session].append(ORDER + key_of(state.symbol, state.order_id))
        self._records = {
            session: await self._store.records_of(session, names)
            for session, names in wanted.items()
        }

    async def orders_of(self, states: Sequence[pb.Order]) -> dict[str, Order]:
        """By their keys, these orders as their own sessions have them."""
        wanted: defaultdict[str, list[str]] = defaultdict(list)
        for state in states:
            if session := client_data.decode(state.terms.client_data).session:
                wanted[session].append(ORDER + key_of(state.symbol, state.order_id))
        return {
            name.removeprefix(ORDER): Order.decode(record)
            for session, names in wanted.items()
            for name, record in (await self._store.records_of(session, names)).items()
            if record
        }

    def tell(self, report: pb.ExecutionReport) -> Reply:
        self._ledger.set_time(report.time_ns)
        state = report.order
        session = client_data.decode(state.terms.client_data).session
        records, is_new = self._records.get(session, {}), report.exec_type == pb.EXEC_TYPE_NEW
        if is_new or not (order := self._known(state)):
            order = self._ledger.adopt(state)
            if not is_new and (record := records.get(ORDER + order.key)):
                names = Order.decode(record).names
                if report.request_id in names[1:]:
                    names = names[: names.index(report.request_id, 1)]
                order.names = names
        if not session:
            # An order from gRPC has no ClOrdIDs but the ids of its requests.
            return self._event(report, order, fix.CANCEL if report.request_id else "")
        request = FixRequestRecord.FromString(records.get(REQUEST + report.request_id, b""))
        return self._event(report, order, request.type if request.order_key == order.key else "")

    def _known(self, state: pb.Order) -> Order | None:
        order = self._ledger.orders.get(key_of(state.symbol, state.order_id))
        return order if order and order.client_data == state.terms.client_data else None
