"""When a series thaws, what has waited for it is carried out in order."""

from paperpit.internal.v1.routing_pb2 import FromRouter
from paperpit_matching.core.commands.from_router import RouterMessages
from paperpit_matching.core.commands.mass import MassCommands
from paperpit_matching.core.commands.requests import Requests
from paperpit_matching.core.execution.step import Step
from paperpit_matching.core.state.frozen import Frozen


class Backlog:
    def __init__(
        self,
        frozen: Frozen,
        step: Step,
        mass: MassCommands,
        requests: Requests,
        from_router: RouterMessages,
    ) -> None:
        self._frozen = frozen
        self._step = step
        self._mass = mass
        self._requests = requests
        self._from_router = from_router

    def carry_out(self, symbol: str) -> None:
        for deferred in self._frozen.take_all(symbol):
            # What came before must not pass for the answer to this.
            self._step.begin_another()
            match deferred.WhichOneof("kind"):
                case "command":
                    self._requests.take_deferred(deferred.command)
                case "sweep":
                    self._mass.cancel_all(deferred.sweep)
                case "quote":
                    quote = deferred.quote
                    self._mass.take_quote(quote.firm, quote.session_id, quote.entry)
                case "from_router":
                    self._from_router.take(FromRouter.FromString(deferred.from_router))
