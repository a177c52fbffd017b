"""Which open orders an OrderMassStatusRequest asks about, and what its reports add."""

from collections.abc import Callable, Sequence

from paperpit.market.refusals import Invalid
from paperpit.v1 import order_pb2 as pb
from paperpit_fix import client_data, replies, values
from paperpit_fix.codec import Field, Message
from paperpit_fix.dialect import Dialect
from paperpit_fix.dictionary import Tag
from paperpit_fix.filters import Filter
from paperpit_fix.reading import coded
from paperpit_fix.validation import entries

# By MassStatusReqType, the tags of which a request needs one.
_NEEDS = {
    "1": (Tag.Symbol, Tag.SecurityID),
    "2": (Tag.UnderlyingSymbol,),
    "3": (Tag.Product,),
    "4": (Tag.CFICode,),
    "5": (Tag.SecurityType,),
    "7": (Tag.MassStatusReqID,),
    "8": (Tag.PartyID,),
}


def _parties(message: Message) -> set[tuple[str, str]]:
    """Each party with its role, and also with none, which stands for any."""
    found = entries(message, Tag.NoPartyIDs)
    return {(one.get(Tag.PartyID), role) for one in found for role in ("", one.get(Tag.PartyRole))}


def selection_of(request: Message) -> Callable[[pb.Order], bool]:
    needs = coded(request.values, Tag.MassStatusReqType, _NEEDS)
    if not any(map(request.get, needs)):
        raise Invalid(f"this request needs {' or '.join(tag.name for tag in needs)}")
    is_in_instrument, account, parties = (
        Filter(request),
        request.get(Tag.Account),
        _parties(request),
    )
    side = coded(request.values, Tag.Side, values.SIDES) if request.get(Tag.Side) else None

    def is_selected(order: pb.Order) -> bool:
        # Side 2 is any sale, and 5 or 6 only those that are marked so.
        if side and (order.side != side[0] or (side[1] and order.terms.short_sale != side[1])):
            return False
        if parties:
            echo = client_data.decode(order.terms.client_data).echo
            if not parties <= _parties(Message(request.version, list(echo))):
                return False
        return account in ("", order.terms.account) and is_in_instrument(order.symbol)

    return is_selected


def counted(request: Message, count: int, is_last: bool) -> Sequence[Field]:
    return (
        (Tag.MassStatusReqID, request.get(Tag.MassStatusReqID)),
        (Tag.TotNumReports, str(count)),
        (Tag.LastRptRequested, "Y" if is_last else "N"),
    )


def none_found(request: Message, dialect: Dialect) -> list[Field]:
    """One report of no order, so that the client knows that its answer is complete."""
    report = pb.ExecutionReport(
        exec_type=pb.EXEC_TYPE_ORDER_STATUS,
        reason=pb.REASON_UNKNOWN_ORDER,
        text="no open order matches",
    )
    body = replies.execution_report(report, dialect, ("", ""), (), "0")
    return [*body, *counted(request, 0, is_last=True)]
