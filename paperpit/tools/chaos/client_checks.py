"""Compares what a firm sent and was told, as it happened, with what the exchange now holds."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command

_PENDING = (pb.EXEC_TYPE_PENDING_CANCEL, pb.EXEC_TYPE_PENDING_REPLACE)
_BEGINNINGS = (pb.EXEC_TYPE_NEW, pb.EXEC_TYPE_REJECTED, pb.EXEC_TYPE_ORDER_STATUS)


def compare_reports(
    who: str, told: Sequence[pb.ExecutionReport], kept: Sequence[pb.ExecutionReport]
) -> Iterator[str]:
    """No report is lost, repeated, different, or out of its partition's order."""
    by_number = {(report.partition, report.sequence): report for report in kept}
    seen: set[tuple[int, int]] = set()
    last: dict[int, int] = {}
    for report in told:
        key = partition, sequence = report.partition, report.sequence
        name = f"report {sequence} of partition {partition}"
        if key in seen:
            yield f"{who} got {name} twice"
        elif key not in by_number:
            yield f"{who} got {name}, which the exchange does not have"
        elif report != by_number[key]:
            yield f"{who} got {name}, and the exchange has a different one"
        elif sequence < last.get(partition, 0):
            yield f"{who} got {name} after report {last[partition]}"
        seen.add(key)
        last[partition] = sequence
    for partition, sequence in sorted(by_number.keys() - seen):
        yield f"{who} never got report {sequence} of partition {partition}"


def compare_outcomes(
    firm: str, sent: Iterable[Command], told: Iterable[pb.ExecutionReport]
) -> Iterator[str]:
    """Each command of a session has one outcome; even the answer to a repeat is a second."""
    outcomes: Counter[tuple[bool, str]] = Counter()
    for report in told:
        if report.request_id:
            outcomes[False, report.request_id] += report.exec_type not in _PENDING
        else:
            outcomes[True, report.order.order_id] += report.exec_type in _BEGINNINGS
    for command in sent:
        kind = command.WhichOneof("kind") or ""
        is_order = kind == "new_order"
        id_ = command.new_order.order_id if is_order else getattr(command, kind).request_id
        if (count := outcomes[is_order, id_]) != 1:
            yield f"{firm}'s {kind} {id_!r} has {count} outcomes"


def compare_orders(
    firm: str, told: Iterable[pb.ExecutionReport], held: Iterable[pb.Order]
) -> Iterator[str]:
    """Each order stands as it was last reported, in matching's own records."""

    def state(order: pb.Order) -> tuple[int, int, int, int]:
        return order.status, order.qty, order.cum_qty, order.leaves_qty

    last = {(r.order.symbol, r.order.order_id): r.order for r in told if r.order.entered_ns}
    for order in held:
        reported = last.pop((order.symbol, order.order_id), None)
        if reported is None or state(reported) != state(order):
            yield f"{firm}'s order {order.order_id!r} does not stand as it was last reported"
    for _, order_id in last:
        yield f"{firm} was told of order {order_id!r}, which the exchange does not have"
