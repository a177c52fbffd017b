"""What was deferred is carried out, once its symbol is neither busy nor frozen."""

from paperpit.internal.v1.auction_pb2 import Deferred
from paperpit.internal.v1.routing_pb2 import FromRouter
from paperpit.internal.v1.work_pb2 import CancelTask, Task
from paperpit_matching.core.commands.from_router import RouterMessages
from paperpit_matching.core.commands.mass_quotes import MassQuotes
from paperpit_matching.core.commands.requests import Requests
from paperpit_matching.core.state.agenda import Agenda


class DeferredWork:
    def __init__(
        self, agenda: Agenda, quotes: MassQuotes, requests: Requests, from_router: RouterMessages
    ) -> None:
        self._agenda = agenda
        self._quotes = quotes
        self._requests = requests
        self._from_router = from_router

    def carry_out(self, deferred: Deferred) -> None:
        match deferred.WhichOneof("kind"):
            case "command":
                self._requests.take_deferred(deferred.command)
            case "quote":
                quote = deferred.quote
                self._quotes.take_entry(quote.firm, quote.session_id, quote.entry)
            case "from_router":
                message = FromRouter.FromString(deferred.from_router)
                self._from_router.take_deferred(deferred.symbol, message)
            case "sweep":
                self._agenda.append(deferred.symbol, Task(cancel=CancelTask(scope=deferred.sweep)))
            case "task":
                self._agenda.append(deferred.symbol, Task.FromString(deferred.task))
