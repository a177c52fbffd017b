"""Routes, error positions and timelines as the client returns them."""

from paperpit.client import view
from paperpit.client.auction_models import AuctionResult
from paperpit.client.away_models import AwayExecution
from paperpit.client.models import Order
from paperpit.client.view import View
from paperpit.v1 import order_pb2
from paperpit.v1 import routing_pb2 as pb


class Route(View):
    route_id = view.text()
    firm = view.text()
    order_id = view.text()
    symbol = view.text()
    venue = view.text()
    side = view.word(order_pb2.Side)
    qty = view.whole()
    price = view.money_or_none()
    status = view.word(pb.RouteStatus)
    short_sale = view.word(order_pb2.ShortSale)
    filled_qty = view.whole()
    sent = view.moment()
    deadline = view.moment()
    ended = view.moment_or_none()


class ErrorPosition(View):
    id = view.whole()
    booked = view.moment()
    account = view.word(pb.ErrorAccount)
    cause = view.word(pb.ErrorCause)
    symbol = view.text()
    qty = view.whole()
    price = view.money()
    open_qty = view.whole()
    pnl = view.money()
    venue = view.text("execution.venue")
    exec_id = view.text("execution.exec_id")
    firm = view.text("route.firm")
    order_id = view.text("route.order_id")
    evidence = view.text()
    route = view.if_set(Route)
    liquidations = view.many(AwayExecution)


class ErrorAccountTotals(View):
    account = view.word(pb.ErrorAccount)
    positions = view.whole()
    open_positions = view.whole()
    pnl = view.money()


class Determination(View):
    id = view.whole()
    time = view.moment()
    kind = view.word(pb.DeterminationKind)
    firm = view.text()
    order_id = view.text()
    symbol = view.text()
    text = view.text()


class TransferAnswer(View):
    reason = view.word(order_pb2.Reason)
    text = view.text()


class TimelineEvent(View):
    time = view.moment()
    service = view.text()
    rule = view.text()
    text = view.text()


class Explanation(View):
    order = view.one(Order)
    events = view.many(TimelineEvent)
    error_positions = view.many(ErrorPosition)
    auctions = view.many(AuctionResult)
    warnings = view.texts()
