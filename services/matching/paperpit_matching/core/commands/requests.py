"""A firm's request: each of its commands is carried out or deferred, and the whole is answered."""

import sys
from collections.abc import Callable, Iterable

from google.protobuf.message import DecodeError

from paperpit.internal.v1.auction_pb2 import Deferred, DeferredCommand
from paperpit.internal.v1.matching_pb2 import Delivery, OpenedCommands, Request
from paperpit.market.names import order_key
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import parse_symbol
from paperpit.protocol.cancels import only_cancels
from paperpit.runtime.kernel.core import Context
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.away_pb2 import FAULT_KIND_CUT_BEFORE_ORDER
from paperpit.v1.trading_pb2 import Command
from paperpit_matching.core.commands.command_faults import CommandFaults, decoded
from paperpit_matching.core.commands.entry import Entry
from paperpit_matching.core.commands.mass_cancels import MassCancels
from paperpit_matching.core.commands.mass_quotes import MassQuotes
from paperpit_matching.core.commands.sessions import Sessions
from paperpit_matching.core.commands.slow_commands import SlowCommands
from paperpit_matching.core.execution.scheduler import Scheduler
from paperpit_matching.core.model.rejection import Rejection
from paperpit_matching.core.reporting.refusals import refuse
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.state.agenda import Agenda
from paperpit_matching.core.state.backlog import Backlog
from paperpit_matching.core.state.blotter import Blotter
from paperpit_matching.core.state.open_requests import OpenRequests
from paperpit_matching.core.state.rounds import Rounds

_CarryOut = Callable[[str, str, Command | None], None]


def _commands(request: Request, encoded_request: bytes) -> Iterable[Command | None]:
    """None stands for one that cannot be decoded."""
    try:
        return OpenedCommands.FromString(encoded_request).commands
    except DecodeError:
        return map(decoded, request.commands)


class Requests:
    def __init__(
        self,
        context: Context,
        blotter: Blotter,
        requests: OpenRequests,
        agenda: Agenda,
        backlog: Backlog,
        rounds: Rounds,
        reporter: Reporter,
        scheduler: Scheduler,
        entry: Entry,
        mass_cancels: MassCancels,
        mass_quotes: MassQuotes,
        sessions: Sessions,
        faults: CommandFaults,
        slow: SlowCommands,
    ) -> None:
        self._context = context
        self._blotter = blotter
        self._requests = requests
        self._agenda = agenda
        self._backlog = backlog
        self._rounds = rounds
        self._reporter = reporter
        self._scheduler = scheduler
        self._entry = entry
        self._mass_cancels = mass_cancels
        self._mass_quotes = mass_quotes
        self._sessions = sessions
        self._faults = faults
        self._slow = slow

    def take(self, body: bytes) -> None:
        self._take(body, self._carry_out, heeds_faults=True)

    def refuse_as_failed(self, body: bytes) -> None:
        """Answers a request that has made the core raise."""
        self._take(body, self._refuse_as_failed, heeds_faults=False)

    def take_deferred(self, waited: DeferredCommand) -> None:
        self._carry_out_or_refuse(
            sys.intern(waited.firm), waited.session_id, Command.FromString(waited.command)
        )

    def refuse_deferred(self, waited: DeferredCommand) -> None:
        self._refuse_as_failed(waited.firm, waited.session_id, Command.FromString(waited.command))

    def take_slowed(self, firm: str) -> None:
        self._take_slowed(firm, self._carry_out_or_refuse)

    def refuse_slowed(self, firm: str) -> None:
        self._take_slowed(firm, self._refuse_as_failed)

    def _take_slowed(self, firm: str, carry_out: _CarryOut) -> None:
        if request := self._slow.take_due(firm):
            self._take_commands(request, map(decoded, request.commands), carry_out)
            self._requests.end()

    def _take(self, body: bytes, carry_out: _CarryOut, *, heeds_faults: bool) -> None:
        try:
            request = Request.FromString(body)
        except DecodeError:
            self._context.note("undecodable request")
            return
        firm = request.firm
        has_faults = heeds_faults and (firm in self._faults.firms or firm in self._slow.firms)
        if request.HasField("logon"):
            if not (has_faults and self._faults.refuse_logon(request)):
                self._sessions.log_on(request)
        elif request.logout:
            self._sessions.log_out(request)
        elif request.lost_gateways:
            self._sessions.end_all_on(set(request.lost_gateways))
        elif request.restored:
            self._sessions.end_and_forget_all()
        elif has_faults:
            self._take_batch_under_faults(request)
        else:
            self._take_batch(request, _commands(request, body), carry_out)

    def _take_batch(
        self, request: Request, commands: Iterable[Command | None], carry_out: _CarryOut
    ) -> None:
        answer = Delivery(caller=request.caller, session_id=request.session_id)
        self._requests.begin(request.firm, answer)
        if not request.session_id or self._sessions.take_batch(request):
            answer.batch = request.batch
            self._take_commands(request, commands, carry_out)
        else:
            answer.dropped_batch = request.batch
        self._requests.end()

    def _take_batch_under_faults(self, request: Request) -> None:
        is_new = not request.session_id or self._sessions.would_take(request)
        cut = self._faults.cut(request) if is_new else None
        if cut != FAULT_KIND_CUT_BEFORE_ORDER:
            prompt = (decoded(one) for one in request.commands if not self._slow.keep(request, one))
            self._take_batch(request, prompt, self._carry_out_or_refuse)
        if cut:
            self._sessions.end_all_of(request.firm)

    def _take_commands(
        self, request: Request, commands: Iterable[Command | None], carry_out: _CarryOut
    ) -> None:
        # All of a firm's orders share its name.
        firm, session_id = sys.intern(request.firm), request.session_id
        agenda, dirty, refusal = self._agenda, self._scheduler.dirty, request.refusal
        jobs, rounds, waiting, frozen = (
            agenda.jobs,
            self._rounds.open,
            self._backlog.waiting,
            self._backlog.frozen,
        )
        for command in commands:
            if agenda.budget < agenda.command_cost:
                agenda.budget = agenda.command_cost
            if refusal and command and self._adds(firm, command):
                self._refuse_unrecorded(firm, command, Rejection(pb.REASON_SYSTEM_ISSUE, refusal))
                continue
            if (jobs or rounds or waiting or frozen) and command and self._defer(request, command):
                continue
            carry_out(firm, session_id, command)
            if dirty or agenda.due:
                self._scheduler.run_due()

    def _carry_out_or_refuse(self, firm: str, session_id: str, command: Command | None) -> None:
        """A fault judges a command only in its turn, when it is known whether it is a duplicate."""
        if command and firm in self._faults.firms and (why := self._faults.refusal(firm, command)):
            self._refuse_unrecorded(firm, command, why)
        else:
            self._carry_out(firm, session_id, command)

    def _carry_out(self, firm: str, session_id: str, command: Command | None) -> None:
        try:
            if command is None:
                raise Rejection(pb.REASON_BAD_REQUEST, "the command cannot be decoded")
            match command.WhichOneof("kind"):
                case "new_order":
                    self._entry.enter(firm, session_id, command.new_order)
                case "cancel":
                    self._entry.cancel(firm, command.cancel)
                case "replace":
                    self._entry.replace(firm, command.replace)
                case "mass_cancel":
                    self._mass_cancels.take(firm, command.mass_cancel)
                case "mass_quote":
                    self._mass_quotes.take(firm, session_id, command.mass_quote)
                case _:
                    raise Rejection(pb.REASON_BAD_REQUEST, "the command is empty")
        except Rejection as rejection:
            refuse(self._reporter, firm, command or Command(), rejection)

    def _adds(self, firm: str, command: Command) -> bool:
        """A duplicate adds nothing, and a refusal of it would deny what has been done."""
        return not only_cancels(command) and not self._entry.is_duplicate(firm, command)

    def _refuse_unrecorded(self, firm: str, command: Command, rejection: Rejection) -> None:
        if command.HasField("new_order"):
            self._entry.refuse_unrecorded(firm, command.new_order, rejection)
        else:
            refuse(self._reporter, firm, command, rejection)

    def _refuse_as_failed(self, firm: str, session_id: str, command: Command | None) -> None:
        failed = Rejection(pb.REASON_SYSTEM_ISSUE, "the exchange failed on this command's batch")
        refuse(self._reporter, firm, command or Command(), failed)

    def _defer(self, request: Request, command: Command) -> bool:
        """Keeps a command if its symbol is busy or frozen, and tells whether it has."""
        symbol, key = self._series_and_order(request.firm, command)
        if not self._scheduler.must_wait(symbol):
            return False
        waiting = DeferredCommand(
            command=command.SerializeToString(),
            firm=request.firm,
            caller=request.caller,
            session_id=request.session_id,
            batch=request.batch,
            request_number=self._requests.current,
            order_key=key if command.HasField("new_order") else "",
        )
        self._backlog.defer(Deferred(symbol=symbol, command=waiting))
        return True

    def _series_and_order(self, firm: str, command: Command) -> tuple[str, str]:
        kind = command.WhichOneof("kind")
        if kind not in ("new_order", "cancel", "replace"):
            return "", ""
        given = getattr(command, kind)
        try:
            symbol = parse_symbol(given.symbol)
        except Invalid:
            return "", ""
        key = order_key(firm, symbol.underlying, given.order_id)
        # A cancel or replace may name any symbol of the underlying.
        if order := self._blotter.open.get(key):
            return order.instrument.symbol, key
        return self._backlog.entering.get(key, symbol.text), key
