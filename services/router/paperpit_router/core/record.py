"""The permanent record of determinations."""

from paperpit.market.names import word
from paperpit.runtime.kernel.core import AboutOrder, Core
from paperpit.v1.routing_pb2 import Determination, DeterminationKind

DETERMINATIONS = "determinations"


def put_on_record(
    core: Core, kind: DeterminationKind.ValueType, text: str, about: AboutOrder | None = None
) -> None:
    line = Determination(id=core.count(DETERMINATIONS), time_ns=core.now_ns, kind=kind, text=text)
    if about:
        line.firm, line.order_id, line.symbol = about.firm, about.order_id, about.symbol
    core.record(DETERMINATIONS, str(line.id), line.SerializeToString())
    core.note(word(DeterminationKind, kind), text=text, firm=line.firm, order_id=line.order_id)
