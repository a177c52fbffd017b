"""The auction service's core. It decides; matching checks each decision and carries it out."""

from typing import NamedTuple

from paperpit.internal.v1.auction_pb2 import CloseOrders, Ended, FromAuction, ToAuction
from paperpit.market.money import dollars
from paperpit.market.names import word
from paperpit.market.pairing import pair_off
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.core import Core
from paperpit.runtime.kernel.partitions import partition_of
from paperpit.runtime.kernel.tables import Latest, Table
from paperpit.runtime.kernel.topology import FROM_AUCTION
from paperpit.v1 import auction_pb2 as pb
from paperpit_auction.core.alerts import KEPT, Alerts
from paperpit_auction.core.reasoning import decide

_PAIRING_RULE = "At the cut-off, close orders pair off strictly by time, and the rest is routed."


class _About(NamedTuple):
    firm: str
    order_id: str
    symbol: str


class AuctionCore(Core):
    def __init__(self, rules: Rules, now_ns: int) -> None:
        super().__init__(rules, now_ns)
        self.alerts = Alerts(self.context)
        self.results = Latest(self.context, "results", pb.AuctionResult, KEPT)
        # A decision is no result until matching has said that it carried it out.
        self._decided = Table(self.context, "decided", pb.AuctionResult)

    def on_timer(self, kind: str, key: str) -> None:
        self.alerts.forget(key)

    def on_message(self, stream: str, body: bytes) -> None:
        message = ToAuction.FromString(body)
        match message.WhichOneof("kind"):
            case "started":
                self.alerts.on_started(message.started)
            case "closing":
                allocation = decide(message.closing, message.reserves, self.context.rules)
                decision = FromAuction(allocation=allocation)
                self._tell_matching(message.closing.auction.symbol, decision)
                self._decided.put(message.closing.auction.auction_id, message.closing)
            case "ended":
                self._on_ended(message.ended)
            case "own_trade":
                self.alerts.on_own_trade(message.own_trade)
            case "close_orders":
                self._pair(message.close_orders)

    def _tell_matching(self, symbol: str, message: FromAuction) -> None:
        partition = partition_of(symbol, self.context.partitions)
        self.context.send(FROM_AUCTION.name, message.SerializeToString(), partition=partition)

    def _on_ended(self, ended: Ended) -> None:
        result = ended.interrupted
        if ended.auction_id in self._decided.rows:
            decided = self._decided.pop(ended.auction_id)
            result = result if ended.HasField("interrupted") else decided
        if ended.HasField("interrupted"):
            self.alerts.on_interrupted(result)
            result.branch = pb.AUCTION_BRANCH_INTERRUPTED
            for party in result.parties:
                party.why = "nothing trades"
        result.ended_ns = self.context.now_ns
        self.results.append(result)
        for party in result.parties:
            got = f"{party.filled_qty} @ {dollars(party.fill_price_micros)}"
            self.context.journal(
                _About(party.firm, party.order_id, result.auction.symbol),
                f"auction {ended.auction_id}, {word(pb.AuctionBranch, result.branch)}: "
                f"{result.text}; this order gets {got if party.filled_qty else 'nothing'}",
                f"{party.why[0].upper()}{party.why[1:]}.",
            )

    def _pair(self, orders: CloseOrders) -> None:
        everyone = [*orders.buys, *orders.sells]
        sizes = [order.qty for order in everyone]
        pairs = pair_off(orders)
        for order, qty in zip(everyone, sizes, strict=True):
            text = (
                f"{qty - order.qty} is paired here, and {order.qty} is left for the listing market"
            )
            self.context.journal(
                _About(order.firm, order.order_id, orders.symbol), text, _PAIRING_RULE
            )
        self._tell_matching(orders.symbol, FromAuction(close_pairs=pairs))
