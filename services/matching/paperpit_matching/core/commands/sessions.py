"""Trading sessions: each batch is carried out once, and a disconnect may cancel orders."""

from paperpit.internal.v1 import matching_pb2 as internal
from paperpit.internal.v1.matching_pb2 import Delivery, Request, SessionRecord
from paperpit.market import times
from paperpit.market.hours import next_trading_day
from paperpit.market.names import SEPARATOR
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import SESSIONS
from paperpit_matching.core.commands.mass_cancels import MassCancels
from paperpit_matching.core.execution.scheduler import Scheduler
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.reporting.reporter import Reporter
from paperpit_matching.core.reporting.silences import Silences


def _key(request: Request) -> str:
    return request.firm + SEPARATOR + request.session_id


def _gateway(session: SessionRecord) -> str:
    return session.caller.partition("/")[0]


class Sessions:
    def __init__(
        self,
        context: Context,
        reporter: Reporter,
        silences: Silences,
        scheduler: Scheduler,
        mass: MassCancels,
    ) -> None:
        self._context = context
        self._reporter = reporter
        self._silences = silences
        self._scheduler = scheduler
        self._mass = mass
        self._table = Table(context, SESSIONS, SessionRecord)
        # A firm's session has ended, and its orders are being cancelled.
        self.cancelled_on_disconnect: Event[str, str] = Event()

    def log_on(self, request: Request) -> None:
        key = _key(request)
        before, token = self._table.rows.get(key), request.logon.resume_token
        if before and token not in ("", before.resume_token):
            # Its holder missed the news of a takeover, and would now mistake others' batches.
            refusal = Delivery(caller=request.caller, event=internal.SESSION_EVENT_TAKEN_OVER)
            self._reporter.deliver(request.firm, refusal)
            return
        if before and before.caller:
            self._end(key, internal.SESSION_EVENT_TAKEN_OVER)
        session = self._table.rows.setdefault(key, SessionRecord())
        session.caller = request.caller
        session.resume_token = token or request.offered_token or request.caller
        session.cancel_on_disconnect = request.logon.cancel_on_disconnect
        self._save(key)
        logged_on = Delivery(
            caller=request.caller,
            batch=session.last_batch,
            event=internal.SESSION_EVENT_LOGGED_ON,
            notice=self._silences.notice_at_logon(request.firm),
        )
        logged_on.took_offered_token = session.resume_token == request.offered_token
        self._reporter.deliver(request.firm, logged_on)

    def log_out(self, request: Request) -> None:
        if self._held_by_caller(request):
            self._end(_key(request), internal.SESSION_EVENT_LOGGED_OUT)

    def would_take(self, request: Request) -> SessionRecord | None:
        """A batch's session, unless the batch is a duplicate or its connection has ended."""
        session = self._held_by_caller(request)
        return None if not session or 0 < request.batch <= session.last_batch else session

    def take_batch(self, request: Request) -> bool:
        """Whether to carry a batch out."""
        if not (session := self.would_take(request)):
            return False
        if request.batch > 0:
            session.last_batch = request.batch
            self._save(_key(request))
        return True

    def gateways(self) -> set[str]:
        return {_gateway(session) for session in self._table.rows.values() if session.caller}

    def end_all_on(self, gateways: set[str]) -> None:
        for key in sorted(key for key, s in self._table.rows.items() if _gateway(s) in gateways):
            self._end(key, internal.SESSION_EVENT_LOGGED_OUT)

    def end_all_of(self, firm: str) -> None:
        self._scheduler.begin_another_step()
        held = (key for key, session in self._table.rows.items() if session.caller)
        for key in sorted(key for key in held if key.startswith(firm + SEPARATOR)):
            self._end(key, internal.SESSION_EVENT_LOGGED_OUT)

    def end_and_forget_all(self) -> None:
        self.end_all_on(self.gateways())
        for key in sorted(self._table.rows):
            self._table.pop(key)

    def forget_old(self) -> None:
        """A session can be taken up again through the trading day after it ended."""
        today = times.day_of(self._context.now_ns)
        for key, session in sorted(self._table.rows.items()):
            if not session.caller and next_trading_day(times.day_of(session.last_seen_ns)) < today:
                self._table.pop(key)

    def _held_by_caller(self, request: Request) -> SessionRecord | None:
        session = self._table.rows.get(_key(request))
        return session if session and session.caller == request.caller else None

    def _end(self, key: str, event: internal.SessionEvent.ValueType) -> None:
        session = self._table.rows[key]
        firm, session_id = key.split(SEPARATOR)
        ending = Delivery(caller=session.caller, event=event)
        if session.cancel_on_disconnect:
            self._mass.end_session(firm, session_id, ending)
            self.cancelled_on_disconnect.announce(firm, session_id)
        else:
            self._reporter.deliver(firm, ending)
        self._scheduler.begin_another_step()
        # A session without an id of its own goes by its connection's name, and ends with it.
        if session_id == session.caller:
            self._table.pop(key)
        else:
            session.caller = ""
            self._save(key)

    def _save(self, key: str) -> None:
        session = self._table.rows[key]
        session.last_seen_ns = self._context.now_ns
        self._table.put(key, session)
