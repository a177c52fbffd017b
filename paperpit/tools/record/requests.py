"""Finds the command that a report answers.

A command counts from the moment of its answer. So one that a session fault has delayed counts when
it reached the book, and one that was cut off, refused or sent twice never counts.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from google.protobuf.message import DecodeError

from paperpit.internal.v1.matching_pb2 import Request
from paperpit.internal.v1.routing_pb2 import FromAway
from paperpit.runtime.kernel import topology
from paperpit.runtime.kernel.partitions import partition_of_command
from paperpit.tools.record.history import History
from paperpit.tools.record.timeline import Reported, Sender
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.market_data_pb2 import AwayQuote
from paperpit.v1.trading_pb2 import Command

REFUSALS = (pb.EXEC_TYPE_REJECTED, pb.EXEC_TYPE_CANCEL_REFUSED, pb.EXEC_TYPE_REPLACE_REFUSED)
_ANSWERS = {
    "cancel": (pb.EXEC_TYPE_PENDING_CANCEL, pb.EXEC_TYPE_CANCEL_REFUSED),
    "replace": (pb.EXEC_TYPE_REPLACED, pb.EXEC_TYPE_PENDING_REPLACE, pb.EXEC_TYPE_REPLACE_REFUSED),
    "mass_cancel": (pb.EXEC_TYPE_MASS_CANCELLED, pb.EXEC_TYPE_CANCEL_REFUSED),
    "mass_quote": (pb.EXEC_TYPE_MASS_QUOTED,),
}


class Sent(NamedTuple):
    command: Command
    # What the simulated traffic quoted at other markets just before it.
    away_quotes: Sequence[AwayQuote] = ()
    # For the traffic: the step in which the away service sent it.
    away_step: int = 0


# With the command's order id and request id.
_Key = tuple[Sender, str, str]


class Requests:
    """New orders are not kept here, since the first report of one has all its terms."""

    def __init__(self, history: History) -> None:
        self._unanswered: defaultdict[_Key, list[Sent]] = defaultdict(list)
        self.has_traffic = False
        # By the away step: the traffic's mass cancels, each with its firm.
        self.withdrawals: defaultdict[int, list[tuple[str, Sent]]] = defaultdict(list)
        for partition, item in history.by_partition(topology.COMMANDS):
            with suppress(DecodeError):
                request = Request.FromString(item.body)
                for encoded in request.commands:
                    with suppress(DecodeError):
                        self._add(partition, request, Sent(Command.FromString(encoded)))
        self._add_traffic(history)

    def _add_traffic(self, history: History) -> None:
        partitions, step = history.cut.topology.partitions, 0
        quotes: list[AwayQuote] = []
        for item in history.items(topology.FROM_AWAY):
            message = FromAway.FromString(item.body)
            quotes = [*(quotes if item.step == step else ()), *message.market_data.quotes]
            step = item.step
            if encoded := message.simulated.command:
                self.has_traffic = True
                firm, sent = message.simulated.firm, Sent(Command.FromString(encoded), quotes, step)
                if sent.command.HasField("mass_cancel"):
                    self.withdrawals[step].append((firm, sent))
                only = partition_of_command(encoded, partitions)
                for partition in range(partitions) if only is None else (only,):
                    self._add(partition, Request(firm=firm), sent)
                quotes = []

    def _add(self, partition: int, request: Request, sent: Sent) -> None:
        if (kind := sent.command.WhichOneof("kind")) in _ANSWERS:
            given = getattr(sent.command, str(kind))
            sender = partition, request.firm, request.caller, request.batch
            self._unanswered[sender, getattr(given, "order_id", ""), given.request_id].append(sent)

    def answered_by(self, event: Reported, report: pb.ExecutionReport) -> Sent | None:
        waiting = self._unanswered.get((event.sender, report.order.order_id, report.request_id), [])
        for index, sent in enumerate(waiting):
            if report.request_id or _answers(report, sent.command):
                return waiting.pop(index)
        return None


def _answers(report: pb.ExecutionReport, command: Command) -> bool:
    """For a command without a request id, of the report's own batch and order."""
    kind, replace = command.WhichOneof("kind"), command.replace
    if report.exec_type == pb.EXEC_TYPE_CANCELLED and report.reason == pb.REASON_REQUESTED:
        return kind == "cancel" or (replace.HasField("qty") and replace.qty <= report.order.cum_qty)
    return report.exec_type in _ANSWERS[str(kind)]
