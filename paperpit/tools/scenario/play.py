"""One scenario in progress: the exchange, and the orders that its steps have named."""

from dataclasses import dataclass

from paperpit.client import Client, Fill, Order, Outcome, Refused, Report
from paperpit.market.names import DEFAULT_FIRM, QUOTE_ID_PREFIX
from paperpit.market.refusals import shown
from paperpit.tools.drill.examination import Examination
from paperpit.tools.scenario import sending
from paperpit.v1.trading_pb2 import Command


class StepFailed(Exception):
    def __init__(self, *lines: str, order_id: str = "") -> None:
        super().__init__("\n".join(lines))
        # The order whose history explains the failure.
        self.order_id = order_id


@dataclass(frozen=True, slots=True)
class Ticket:
    firm: str
    symbol: str


class Play:
    def __init__(self, client: Client, symbols: list[str]) -> None:
        self.operator = client.as_firm(DEFAULT_FIRM)
        self.symbols = symbols
        # The broker under test, if the scenario has steps for one.
        self.broker: Examination | None = None
        self.quoting_firms: set[str] = set()
        # The firms for which a step has set a session fault.
        self.under_faults: set[str] = set()
        self._tickets: dict[str, Ticket] = {}
        self._cursors: dict[str, str] = {}
        self._histories: dict[tuple[str, str], list[Report]] = {}

    @property
    def examination(self) -> Examination:
        assert self.broker
        return self.broker

    def wire_id(self, order_id: str) -> str:
        """An order's id at the exchange. A broker under test may choose its own."""
        return self.broker.wire_id(order_id) if self.broker else order_id

    def symbol(self, given: str | None) -> str:
        if given is None and not self.symbols:
            raise StepFailed("this step needs a symbol, and the scenario lists no instrument")
        return self.symbols[0] if given is None else given

    def enter(self, order_id: str, firm: str, symbol: str | None) -> str:
        """Remembers a new order, so that later steps need only its id. Returns its symbol."""
        self._tickets[order_id] = Ticket(firm, self.symbol(symbol))
        return self._tickets[order_id].symbol

    def ticket(self, order_id: str) -> Ticket:
        return self._find(order_id) or Ticket(DEFAULT_FIRM, self.symbol(None))

    def _find(self, order_id: str) -> Ticket | None:
        """No step enters a side of a quote, so its owner's reports tell of it."""
        if order_id not in self._tickets and order_id.startswith(QUOTE_ID_PREFIX):
            for firm in sorted(self.quoting_firms):
                for report in self._history(firm, order_id):
                    if report.exec_type == "new":
                        self.enter(order_id, firm, report.order.symbol)
        return self._tickets.get(order_id)

    def owner(self, order_id: str) -> tuple[Client, str]:
        """A client of the order's firm, and the order's symbol."""
        ticket = self.ticket(order_id)
        return self.operator.as_firm(ticket.firm), ticket.symbol

    def send(self, firm: str, command: Command) -> Outcome | None:
        """None if a fault keeps the command from the book."""
        client = self.operator.as_firm(firm)
        return sending.send(client, command, may_be_kept=firm in self.under_faults)

    def history(self, order_id: str) -> list[Report]:
        return self._history(self.ticket(order_id).firm, order_id)

    def _history(self, firm: str, order_id: str) -> list[Report]:
        client = self.operator.as_firm(firm)
        cursor = self._cursors.get(firm, "")
        with client.reports(
            cursor=cursor, from_start=True, stop_at_end=True, without_faults=True
        ) as reports:
            for report in reports:
                history = self._histories.setdefault((firm, report.order.order_id), [])
                if report.exec_type == "new":
                    history.clear()
                history.append(report)
            self._cursors[firm] = reports.cursor
        return self._histories.get((firm, self.wire_id(order_id)), [])

    def fills(self, order_id: str) -> list[Fill]:
        """An order's fills as they stand after any bust or correction."""
        standing: dict[str, Fill] = {}
        for report in self.history(order_id):
            if fill := report.fill:
                standing[fill.trade_id] = fill
                if report.exec_type == "trade_busted":
                    del standing[fill.trade_id]
        return list(standing.values())

    def order(self, order_id: str) -> Order:
        if not self._find(order_id):
            raise StepFailed(f"no earlier step has entered an order {shown(order_id)}")
        client, symbol = self.owner(order_id)
        try:
            return client.order(symbol, self.wire_id(order_id))
        except Refused:
            # The exchange keeps no order with an unknown symbol, and forgets old ones.
            for report in reversed(self.history(order_id)):
                if report.order.status:
                    return report.order
            raise
