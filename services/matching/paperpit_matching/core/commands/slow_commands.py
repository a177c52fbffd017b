"""The commands that a `slow_order` fault keeps from the book, and those that wait behind them.

Their batch has been taken, so they outlive their connection, and are answered when they go on.
"""

from paperpit.internal.v1.matching_pb2 import Delivery, Request
from paperpit.internal.v1.session_faults_pb2 import Withheld
from paperpit.market.times import format_duration
from paperpit.runtime.kernel.core import Context
from paperpit.v1.away_pb2 import FAULT_KIND_SLOW_ORDER
from paperpit.v1.trading_pb2 import Command
from paperpit_matching.core.commands.command_faults import CommandFaults, decoded, name_of_command
from paperpit_matching.core.commands.mass_cancels import MassCancels
from paperpit_matching.core.state.open_requests import OpenRequests
from paperpit_matching.core.state.session_faults import SessionFaults
from paperpit_matching.core.state.withheld import WithheldQueues

SLOW_COMMANDS = "slow_commands"


class SlowCommands:
    def __init__(
        self,
        context: Context,
        faults: SessionFaults,
        requests: OpenRequests,
        command_faults: CommandFaults,
        mass_cancels: MassCancels,
    ) -> None:
        self._faults = faults
        self._requests = requests
        self._command_faults = command_faults
        self._mass_cancels = mass_cancels
        self._queues = WithheldQueues(context, faults, FAULT_KIND_SLOW_ORDER, SLOW_COMMANDS)
        # The firms that have commands waiting.
        self.firms = self._queues.by_firm

    def restore(self) -> None:
        self._queues.restore()
        for withheld in self._queues.all():
            self._requests.retain(withheld.request_number)

    def keep(self, request: Request, encoded: bytes) -> bool:
        """Keeps one of the current request's commands if it must wait, and tells whether it has."""
        faults, firm = self._faults, request.firm
        slow_faults = faults.of_kind(firm, FAULT_KIND_SLOW_ORDER)
        if not slow_faults and firm not in self.firms:
            return False
        command = decoded(encoded) or Command()
        target, name = self._command_faults.target(firm, command), name_of_command(command)
        slowing = list(faults.striking(target, FAULT_KIND_SLOW_ORDER))
        if not slowing and firm not in self.firms:
            return False
        for record in slow_faults:
            if record in slowing:
                after = format_duration(record.fault.after_ns)
                faults.journal(record, target, f"keeps the {name} from the book for {after}")
            elif record.tally.withholding:
                faults.journal(record, target, f"keeps the {name} behind an earlier command")
        alone = Request(
            firm=firm,
            caller=request.caller,
            session_id=request.session_id,
            batch=request.batch,
            refusal=request.refusal,
            commands=[encoded],
        )
        self._requests.retain(number := self._requests.current)
        withheld = Withheld(firm=firm, request=alone.SerializeToString(), request_number=number)
        self._queues.add(withheld, slowing)
        self.review(firm)
        return True

    def on_cancel_on_disconnect(self, firm: str, session_id: str) -> None:
        if firm in self.firms:
            self._queues.add(Withheld(firm=firm, ended_session=session_id))
            self.review(firm)

    def take_due(self, firm: str) -> Request | None:
        """Takes out the next command, and turns to the request that waits for it.

        The caller ends that request once the command is done, since other work may come between.
        """
        withheld = self._queues.take_due(firm)
        self.review(firm)
        if not withheld:
            return None
        if withheld.ended_session:
            self._mass_cancels.end_session(firm, withheld.ended_session, Delivery())
            return None
        self._requests.switch_to(withheld.request_number)
        return Request.FromString(withheld.request)

    def review(self, firm: str) -> None:
        self._queues.review(firm)
