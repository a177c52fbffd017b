"""Patterns that the rules forbid. An alert blocks nothing."""

from paperpit.internal.v1.auction_pb2 import AvoidedRecord, OwnTrade, Share, Started
from paperpit.market.names import SEPARATOR, word
from paperpit.market.times import format_duration
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Latest, Table
from paperpit.runtime.kernel.topology import ALERTS
from paperpit.v1 import auction_pb2 as pb
from paperpit.v1 import order_pb2
from paperpit_auction.core.reasoning import AGENCY_PARTY, CONTRA_PARTY

WINDOW_ENDS = "re-entry window ends"
KEPT = 10_000

_PRINCIPAL = frozenset(
    {order_pb2.CAPACITY_FIRM, order_pb2.CAPACITY_MARKET_MAKER, order_pb2.CAPACITY_BROKER_DEALER}
)


def _better_priced(state: pb.AuctionResult) -> list[Share]:
    return [
        Share(firm=party.firm, order_id=party.order_id)
        for party in state.parties[CONTRA_PARTY + 1 :]
        if party.price_micros != state.auction.price_micros
    ]


def _terms_key(state: pb.AuctionResult) -> str:
    auction = state.auction
    terms = (state.parties[AGENCY_PARTY].firm, auction.symbol, auction.side, auction.price_micros)
    return SEPARATOR.join(map(str, terms))


class Alerts:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.raised = Latest(context, "alerts", pb.Alert, KEPT)
        self._avoided = Table(context, "avoided", AvoidedRecord)

    def on_started(self, started: Started) -> None:
        state = started.state
        agency, contra = state.parties[AGENCY_PARTY], state.parties[CONTRA_PARTY]
        if state.auction.type == order_pb2.ORDER_TYPE_SOLICITATION:
            is_principal = contra.firm == agency.firm and contra.capacity in _PRINCIPAL
            if is_principal or started.are_affiliates:
                whose = (
                    "its own, as principal" if is_principal else f"its affiliate {contra.firm}'s"
                )
                text = f"the solicited order is {whose}"
                self._raise(
                    pb.ALERT_KIND_AFFILIATED_SOLICITATION, agency, state.auction.symbol, text
                )
        elif avoided := self._avoided.rows.get(key := _terms_key(state)):
            still_there = _better_priced(state)
            if not any(share in still_there for share in avoided.interest):
                text = (
                    f"auction {avoided.auction_id} was cancelled while better-priced interest "
                    "existed, and is entered again now that it has gone"
                )
                self._raise(pb.ALERT_KIND_AVOIDED_IMPROVEMENT, agency, state.auction.symbol, text)
                self._context.timers.cancel(WINDOW_ENDS, key)
                self.forget(key)

    def on_interrupted(self, state: pb.AuctionResult) -> None:
        context = self._context
        if state.reason == order_pb2.REASON_REQUESTED and (better := _better_priced(state)):
            key = _terms_key(state)
            self._avoided.put(
                key, AvoidedRecord(auction_id=state.auction.auction_id, interest=better)
            )
            # Just after the window, since a timer fires before a message of its own time.
            context.timers.set(
                WINDOW_ENDS, key, context.now_ns + context.rules.reentry_window_ns + 1
            )

    def forget(self, key: str) -> None:
        self._avoided.pop(key)

    def on_own_trade(self, trade: OwnTrade) -> None:
        capacities = {trade.resting.capacity, trade.arriving.capacity}
        is_against_customer = order_pb2.CAPACITY_CUSTOMER in capacities and capacities & _PRINCIPAL
        if is_against_customer and trade.rested_ns < self._context.rules.min_exposure_ns:
            text = (
                f"it traded with the firm's own order {trade.resting.order_id!r}, which had "
                f"rested for {format_duration(trade.rested_ns)}"
            )
            self._raise(pb.ALERT_KIND_SHORT_EXPOSURE, trade.arriving, trade.symbol, text)

    def _raise(
        self, kind: pb.AlertKind.ValueType, order: pb.AuctionParty, symbol: str, text: str
    ) -> None:
        context = self._context
        alert = pb.Alert(
            id=self.raised.next_number(),
            time_ns=context.now_ns,
            kind=kind,
            firm=order.firm,
            symbol=symbol,
            order_id=order.order_id,
            text=text,
        )
        self.raised.append(alert)
        context.send(ALERTS.name, alert.SerializeToString())
        context.note(word(pb.AlertKind, kind), firm=order.firm, order_id=order.order_id, text=text)
