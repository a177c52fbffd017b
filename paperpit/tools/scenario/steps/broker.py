"""Steps that the broker's system under test carries out, and the check of its books."""

from typing import Literal

from paperpit.market.names import DEFAULT_FIRM
from paperpit.market.notation import FirmName, Whole
from paperpit.market.refusals import shown
from paperpit.market.symbols import canonical, parse_symbol
from paperpit.tools.drill.truth import Request, Terms
from paperpit.tools.scenario.play import Play, StepFailed
from paperpit.tools.scenario.steps import book, routing
from paperpit.tools.scenario.steps.base import Action, Check, Price, Reason, Side, compare


class BrokerAction(Action):
    id: str
    # Without it any answer will do, since a drill's requests are meant to lose races.
    refused: Reason | None = None

    def needs(self, first_symbol: str) -> set[str]:
        """What the adapter must list in `supports`."""
        return set()

    def check_answer(self, request: Request) -> None:
        if answer := request.answer:
            compare(
                [("refused", self.refused, answer.reason if answer.is_refusal else "")], self.id
            )

    def present_terms(self, play: Play) -> Terms:
        if not (order := play.examination.truth.orders.get(self.id)):
            raise StepFailed(f"no earlier broker_order has the id {shown(self.id)}")
        terms, state = order.requests[-1].terms, order.state
        return terms._replace(qty=state.qty, price=state.price) if state else terms


class BrokerOrder(BrokerAction):
    side: Side
    qty: Whole
    price: Price | None = None
    tif: Literal["day", "gtc", "ioc"] = "day"
    stop: Price | None = None
    symbol: str | None = None
    firm: FirmName | None = None

    def needs(self, first_symbol: str) -> set[str]:
        is_option = bool((symbol := self.symbol or first_symbol) and parse_symbol(symbol).series)
        return {
            name for name, is_needed in (("stop", self.stop), ("options", is_option)) if is_needed
        }

    def run(self, play: Play) -> None:
        examination = play.examination
        if self.firm not in (None, examination.firm):
            raise StepFailed(f"a scenario has one broker, and its firm is {examination.firm}")
        if self.id in examination.truth.orders:
            raise StepFailed(f"an earlier broker_order has the id {shown(self.id)}")
        symbol = canonical(play.enter(self.id, examination.firm, self.symbol))
        terms = Terms(symbol, self.side, self.qty, self.price, self.tif, self.stop)
        self.check_answer(examination.tell("order", self.id, terms))


class BrokerCancel(BrokerAction):
    def run(self, play: Play) -> None:
        self.check_answer(play.examination.tell("cancel", self.id, self.present_terms(play)))


class BrokerReplace(BrokerAction):
    qty: Whole | None = None
    price: Price | None = None

    def run(self, play: Play) -> None:
        terms = self.present_terms(play)._replace(**self.given("qty", "price"))
        self.check_answer(play.examination.tell("replace", self.id, terms))


class ExpectBroker(Check):
    def run(self, play: Play) -> None:
        play.examination.check_finally()


def acts_for(action: Action, play: Play) -> str | None:
    """The firm in whose name one of the other steps trades."""
    if isinstance(action, book.CancelOrder | book.ReplaceOrder):
        return play.ticket(action.id).firm
    return (
        action.firm
        if isinstance(action, book.Entering | book.SendQuote | book.MassCancel)
        else None
    )


def sets_a_fault(action: Action) -> bool:
    return isinstance(action, routing.AddFault)


def firm_of_broker(actions: list[Action]) -> str:
    named = (action.firm for action in actions if isinstance(action, BrokerOrder))
    return next(filter(None, named), DEFAULT_FIRM)
