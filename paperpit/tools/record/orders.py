"""The orders of a recording: the name that each has in the scenario, and its fills."""

from dataclasses import dataclass, field

from paperpit.market.names import MAX_ID_LENGTH, QUOTE_ID_PREFIX
from paperpit.v1 import order_pb2 as pb


@dataclass(slots=True)
class Recorded:
    name: str
    # As it was last reported.
    state: pb.Order
    # Those that stand, by trade id.
    fills: dict[str, pb.Fill] = field(default_factory=dict)


def _key(order: pb.Order) -> tuple[str, str, str]:
    return order.firm, order.symbol, order.order_id


class Orders:
    """A scenario names an order by its id alone, so an id that has been used gets a suffix."""

    def __init__(self) -> None:
        self.by_name: dict[str, Recorded] = {}
        self.renamed = 0
        self._latest: dict[tuple[str, str, str], Recorded] = {}
        self._by_trade: dict[str, list[Recorded]] = {}
        self._agency_orders: dict[str, Recorded] = {}
        # A contra order is named with its cross, which may be before its own first report.
        self._contra_names: dict[tuple[str, str, str], str] = {}
        self._copies: dict[str, int] = {}
        self._quotes = 0

    def find(self, order: pb.Order) -> Recorded | None:
        return self._latest.get(_key(order))

    def open_with_id(self, order_id: str) -> list[Recorded]:
        latest = self._latest.values()
        return [one for one in latest if one.state.order_id == order_id and one.state.leaves_qty]

    def agency_order(self, auction_id: str) -> Recorded:
        return self._agency_orders[auction_id]

    def fill_of(self, trade_id: str) -> tuple[Recorded, int] | None:
        """An order in a trade that stands, and which of its fills that is, from 1."""
        for order in self._by_trade.get(trade_id, ()):
            if trade_id in order.fills:
                return order, list(order.fills).index(trade_id) + 1
        return None

    def enter(self, order: pb.Order) -> Recorded:
        if order.terms.type == pb.ORDER_TYPE_QUOTE:
            # The exchange numbers these itself, and so will the one that plays the scenario.
            self._quotes += 1
            name = f"{QUOTE_ID_PREFIX}{self._quotes}"
        elif order.terms.type == pb.ORDER_TYPE_CONTRA:
            name = self._contra_name(_key(order))
        else:
            name = self._free_name(order.order_id)
        recorded = self.by_name[name] = self._latest[_key(order)] = Recorded(name, order)
        if order.terms.type in (pb.ORDER_TYPE_FACILITATION, pb.ORDER_TYPE_SOLICITATION):
            self._agency_orders[order.auction_id] = recorded
        return recorded

    def contra_name(self, agency: pb.Order) -> str:
        cross = agency.terms.cross
        key = cross.contra_firm or agency.firm, agency.symbol, cross.contra_order_id
        return self._contra_name(key)

    def update(self, report: pb.ExecutionReport) -> None:
        if not (order := self.find(report.order)):
            return
        order.state, fill = report.order, report.fill
        if report.exec_type == pb.EXEC_TYPE_TRADE_BUSTED:
            order.fills.pop(fill.trade_id, None)
        elif report.HasField("fill"):
            order.fills[fill.trade_id] = fill
            self._by_trade.setdefault(fill.trade_id, []).append(order)

    def _contra_name(self, key: tuple[str, str, str]) -> str:
        """The first of the two who ask chooses the name."""
        if key in self._contra_names:
            return self._contra_names.pop(key)
        return self._contra_names.setdefault(key, self._free_name(key[2]))

    def _free_name(self, order_id: str) -> str:
        if order_id.startswith(QUOTE_ID_PREFIX):
            self._copies.setdefault(order_id, 1)
        name = order_id
        while name in self._copies:
            self._copies[order_id] += 1
            suffix = f"~{self._copies[order_id]}"
            name = order_id[: MAX_ID_LENGTH - len(suffix)] + suffix
        self._copies[name] = 1
        self.renamed += name != order_id
        return name
