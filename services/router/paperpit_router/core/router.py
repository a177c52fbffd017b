"""The router's core: it joins the parts, and hands each message and timer to one."""

from collections.abc import Callable, Sequence
from datetime import timedelta

from paperpit.internal.v1.routing_pb2 import FromAway, FromRouter, SelfHelp, ToRouter
from paperpit.market import times
from paperpit.market.hours import trading_day_on_or_before
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.core import Core
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import ERROR_POSITIONS, TO_ROUTER
from paperpit.v1 import routing_pb2 as pb
from paperpit_router.core.accounts import Accounts
from paperpit_router.core.addressing import tell_matching
from paperpit_router.core.pairing import Pairing
from paperpit_router.core.record import DETERMINATIONS, put_on_record
from paperpit_router.core.routes import RELEASE, Routes
from paperpit_router.core.tidying import plan_tidying


class RouterCore(Core):
    def __init__(self, rules: Rules, now_ns: int) -> None:
        super().__init__(rules, now_ns)
        self.routes = Routes(self.context)
        self.accounts = Accounts(self.context)
        self.pairing = Pairing(self.context, self.routes, self.accounts)
        self.self_help = Table(self.context, "self_help", SelfHelp)

    @staticmethod
    def is_archive(table: str) -> bool:
        return table in (DETERMINATIONS, ERROR_POSITIONS)

    def gauges(self) -> dict[str, int]:
        accounts = (pb.ERROR_ACCOUNT_BROKER, pb.ERROR_ACCOUNT_EXCHANGE)
        return {
            "open_routes": len(self.routes.open.rows),
            "open_error_positions": sum(self.accounts.totals(a).open_positions for a in accounts),
        }

    def on_message(self, stream: str, body: bytes) -> None:
        if stream == TO_ROUTER.name:
            self._on_matching(ToRouter.FromString(body))
        else:
            self._on_away(FromAway.FromString(body))

    def _on_matching(self, message: ToRouter) -> None:
        match message.WhichOneof("kind"):
            case "route":
                self.routes.send(message.route)
            case "release":
                self.routes.on_release(message.release)
            case "returned":
                self.pairing.on_returned(message.returned)
            case "determination":
                made = message.determination
                put_on_record(self.context, made.kind, made.text, made)

    def _on_away(self, message: FromAway) -> None:
        match message.WhichOneof("kind"):
            case "market_data":
                tell_matching(self.context, FromRouter(market_data=message.market_data))
            case "simulated":
                tell_matching(self.context, FromRouter(simulated=message.simulated))
            case "session_fault":
                tell_matching(self.context, FromRouter(session_fault=message.session_fault))
            case "report":
                self.pairing.on_report(message.report)
            case "clearing_file":
                self.pairing.reconcile(message.clearing_file)
            case "liquidated":
                self.accounts.on_liquidated(message.liquidated)
            case "account_faults":
                self.accounts.set_faults(message.account_faults)

    def on_timer(self, kind: str, key: str) -> None:
        if kind == RELEASE:
            self.routes.on_deadline(key)
        else:
            self._tidy()

    def on_poison(self, stream: str, body: bytes) -> None:
        if stream != TO_ROUTER.name and (part := FromAway.FromString(body).clearing_file).date:
            self.pairing.pass_over(part)

    def timer_stand_ins(self, kind: str) -> Sequence[Callable[[str], None]]:
        # A release needs none: matching then finds the router overdue, and releases the route.
        return () if kind == RELEASE else (lambda _: plan_tidying(self.context),)

    def set_self_help(self, venue: str, active: bool) -> None:
        if active == (venue in self.self_help.rows):
            return
        self_help = SelfHelp(venue=venue, active=active)
        if active:
            self.self_help.put(venue, self_help)
        else:
            self.self_help.pop(venue)
        tell_matching(self.context, FromRouter(self_help=self_help))
        text = f"the operator {'declares' if active else 'ends'} self-help against {venue}"
        put_on_record(self.context, pb.DETERMINATION_KIND_SELF_HELP, text)

    def refuse_transfer(self, firm: str, symbol: str, qty: int) -> str:
        text = f"{firm} may not transfer {qty:+} {symbol}: no error account takes a firm's position"
        about = pb.Determination(firm=firm, symbol=symbol)
        put_on_record(self.context, pb.DETERMINATION_KIND_TRANSFER_REFUSED, text, about)
        return text

    def _tidy(self) -> None:
        """Forgets what the clearing files before the last have settled."""
        last_day = trading_day_on_or_before(times.day_of(self.context.now_ns) - timedelta(days=1))
        self.pairing.forget_reconciled_before(last_day)
        # An execution that is still kept may need its route.
        days_kept = self.pairing.days_kept()
        self.routes.forget_ended_before(min([last_day, *days_kept]))
        if days_kept or self.routes.has_any():
            plan_tidying(self.context)
