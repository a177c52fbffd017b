"""The permanent record of determinations."""

from paperpit.market.names import word
from paperpit.runtime.kernel.core import AboutOrder, Context
from paperpit.v1.routing_pb2 import Determination, DeterminationKind

DETERMINATIONS = "determinations"


def put_on_record(
    context: Context, kind: DeterminationKind.ValueType, text: str, about: AboutOrder | None = None
) -> None:
    line = Determination(
        id=context.count(DETERMINATIONS), time_ns=context.now_ns, kind=kind, text=text
    )
    if about:
        line.firm, line.order_id, line.symbol = about.firm, about.order_id, about.symbol
    context.record(DETERMINATIONS, str(line.id), line.SerializeToString())
    context.note(word(DeterminationKind, kind), text=text, firm=line.firm, order_id=line.order_id)
