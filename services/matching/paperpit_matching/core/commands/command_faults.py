"""Session faults on what a firm sends: they refuse its logon, cut it off, or refuse a command."""

from contextlib import suppress

from google.protobuf.message import DecodeError

from paperpit.internal.v1.matching_pb2 import SESSION_EVENT_REFUSED, Delivery, Request
from paperpit.market.names import word
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.partitions import partition_of_command
from paperpit.v1 import away_pb2 as pb
from paperpit.v1.order_pb2 import REASON_SYSTEM_ISSUE, REASON_THROTTLED
from paperpit.v1.trading_pb2 import Command, FaultNotice
from paperpit_matching.core.commands.entry import Entry
from paperpit_matching.core.commands.mass_requests import MassRequests
from paperpit_matching.core.model import admission
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.reporting.notices import notify, placed
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.session_faults import SessionFaults, Target, name_of, symbol_of

_CUTS: dict[int, str] = {
    pb.FAULT_KIND_CUT_BEFORE_ORDER: "breaks the connection, and the {} is not carried out",
    pb.FAULT_KIND_CUT_BEFORE_ACK: "breaks the connection before the {} is answered",
}


def decoded(command: bytes) -> Command | None:
    try:
        return Command.FromString(command)
    except DecodeError:
        return None


def name_of_command(command: Command) -> str:
    return (command.WhichOneof("kind") or "command").removeprefix("new_").replace("_", " ")


class CommandFaults:
    """None of them strikes a duplicate, since that would deny what has been done."""

    def __init__(
        self,
        context: Context,
        blotter: Blotter,
        faults: SessionFaults,
        reporter: Reporter,
        entry: Entry,
        mass_requests: MassRequests,
    ) -> None:
        self._context = context
        self._blotter = blotter
        self._faults = faults
        self._reporter = reporter
        self._entry = entry
        self._mass_requests = mass_requests
        self.firms = faults.by_firm

    def refuse_logon(self, request: Request) -> bool:
        """Tells whether it has."""
        target = Target(firm := request.firm, is_shared=True)
        if not next(self._faults.striking(target, pb.FAULT_KIND_REFUSE_LOGON), None):
            return False
        notice = placed(self._context, firm, FaultNotice(logon_refused=True))
        refusal = Delivery(caller=request.caller, event=SESSION_EVENT_REFUSED, notice=notice)
        self._reporter.deliver(firm, refusal)
        return True

    def cut(self, request: Request) -> int | None:
        """Breaks the firm's connections if a cut strikes a command, and gives the kind of cut.

        It takes the batch as a whole, because a batch is numbered, and sent again, as a whole.
        """
        firm = request.firm
        if not self._faults.of_kind(firm, *_CUTS):
            return None
        commands = [command for command in map(decoded, request.commands) if command]
        for command in commands:
            if self._is_duplicate(firm, command):
                continue
            if record := next(self._faults.striking(self.target(firm, command), *_CUTS), None):
                kind = record.fault.kind
                for one in commands:
                    what = _CUTS[kind].format(name_of_command(one))
                    self._faults.journal(record, self.target(firm, one), what)
                notice = FaultNotice(
                    cut=word(pb.FaultKind, kind), session_id=request.session_id, batch=request.batch
                )
                notify(self._context, firm, notice, request.caller)
                return kind
        return None

    def refusal(self, firm: str, command: Command) -> Rejection | None:
        if self._is_duplicate(firm, command):
            return None
        faults, target, name = self._faults, self.target(firm, command), name_of_command(command)
        is_order = command.HasField("new_order")
        kind = pb.FAULT_KIND_REJECT_ORDER if is_order else pb.FAULT_KIND_REJECT_CANCEL
        if record := faults.throttling(target):
            text = f"{name_of(record)} allows {firm} only {record.fault.qty} a second"
            rejection = Rejection(REASON_THROTTLED, text)
        elif (
            faults.of_kind(firm, kind)
            and self._entry.is_admissible(firm, command)
            and (record := next(faults.striking(target, kind), None))
        ):
            rejection = Rejection(REASON_SYSTEM_ISSUE, f"{name_of(record)} refuses the {name}")
        else:
            return None
        faults.journal(record, target, f"refuses the {name}, which may be sent again")
        return rejection

    def target(self, firm: str, command: Command) -> Target:
        kind = command.WhichOneof("kind") or "new_order"
        given = getattr(command, kind)
        if kind in ("cancel", "replace"):
            with suppress(Rejection):
                if order := self._blotter.find(admission.key_named_by(firm, given)):
                    return Target(firm, order.order_id, order.instrument.symbol, order.side)
        spellings = given.entries if kind == "mass_quote" else [given]
        symbols = {symbol_of(one.symbol) for one in spellings}
        partition = partition_of_command(command.SerializeToString(), self._context.partitions)
        return Target(
            firm,
            getattr(given, "order_id", ""),
            symbols.pop() if len(symbols) == 1 else "",
            getattr(given, "side", 0),
            is_shared=partition is None,
        )

    def _is_duplicate(self, firm: str, command: Command) -> bool:
        mass_id = command.mass_cancel.request_id or command.mass_quote.request_id
        return self._entry.is_duplicate(firm, command) or self._mass_requests.knows(firm, mass_id)
