"""Auctions, their results and alerts as the client returns them."""

from paperpit.client import view
from paperpit.client.models import Quote
from paperpit.client.view import View
from paperpit.v1 import auction_pb2 as pb
from paperpit.v1 import order_pb2


class Auction(View):
    auction_id = view.text()
    type = view.word(order_pb2.OrderType)
    symbol = view.text()
    side = view.word(order_pb2.Side)
    qty = view.whole()
    price = view.money()
    ends = view.moment()


class AuctionParty(View):
    role = view.word(pb.AuctionRole)
    firm = view.text()
    order_id = view.text()
    capacity = view.word(order_pb2.Capacity)
    qty = view.whole()
    price = view.money()
    filled_qty = view.whole()
    fill_price = view.money_or_none()
    why = view.text()


class AuctionResult(View):
    auction = view.one(Auction)
    ended = view.moment()
    branch = view.word(pb.AuctionBranch)
    reason = view.word(order_pb2.Reason)
    surrender_qty = view.whole()
    away_quote = view.one(Quote)
    bbo = view.one(Quote)
    parties = view.many(AuctionParty)
    text = view.text()


class Alert(View):
    id = view.whole()
    time = view.moment()
    kind = view.word(pb.AlertKind)
    firm = view.text()
    symbol = view.text()
    order_id = view.text()
    text = view.text()
