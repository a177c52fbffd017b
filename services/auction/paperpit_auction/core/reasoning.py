"""Puts an auction's close to the allocation rules, and writes their reasoning into its result."""

from collections.abc import Iterable

from paperpit.internal.v1.auction_pb2 import Allocation, Reserve
from paperpit.market.money import divide_half_up
from paperpit.market.quotes import facing
from paperpit.market.rules import Rules
from paperpit.v1 import auction_pb2 as pb
from paperpit.v1 import order_pb2
from paperpit_auction.core import allocation
from paperpit_auction.core.allocation import CONTRA, Close
from paperpit_auction.core.ranking import Offer

AGENCY_PARTY, CONTRA_PARTY = 0, 1


def _as_buyer(
    result: pb.AuctionResult, reserves: Iterable[Reserve], sign: int, tick_micros: int
) -> Close:
    by_party = {reserve.party: reserve for reserve in reserves}
    is_buy = sign > 0
    own_side = (facing(quote, not is_buy)[0] for quote in (result.away_quote, result.bbo))
    offers = [
        Offer(
            index,
            party.qty,
            sign * party.price_micros,
            is_customer=party.capacity == order_pb2.CAPACITY_CUSTOMER,
            is_on_book=party.role == pb.AUCTION_ROLE_BOOK,
            hidden_qty=party.qty - by_party[index].shown_qty if index in by_party else 0,
            refill_qty=by_party[index].refill_qty if index in by_party else 0,
        )
        for index, party in enumerate(result.parties)
        if index > CONTRA_PARTY
    ]
    return Close(
        qty=result.auction.qty,
        price=sign * result.auction.price_micros,
        offers=offers,
        # An away quote may lie between two pennies, and a fill may not.
        floor=max(
            (-(-sign * price // tick_micros) * tick_micros for price in own_side if price),
            default=None,
        ),
        away_offer=sign * facing(result.away_quote, is_buy)[0] or None,
    )


def _why_nothing(party: pb.AuctionParty, branch: int) -> str:
    if branch in (pb.AUCTION_BRANCH_BLOCKED, pb.AUCTION_BRANCH_PRICE_CHECK):
        return "nothing trades"
    if branch in (pb.AUCTION_BRANCH_IMPROVED, pb.AUCTION_BRANCH_FACILITATED):
        return "others come before it, and the agency order is used up"
    if party.role == pb.AUCTION_ROLE_RESPONSE:
        return "in a solicitation, responses count only if they can improve the whole order"
    if party.role == pb.AUCTION_ROLE_CONTRA or branch == pb.AUCTION_BRANCH_TO_BOOK:
        return "orders on the book use up the agency order"
    return "it is neither a priority customer nor priced better"


def decide(result: pb.AuctionResult, reserves: Iterable[Reserve], rules: Rules) -> Allocation:
    """Fills in the branch, and each party's size, price and reason."""
    auction = result.auction
    sign = 1 if auction.side == order_pb2.SIDE_BUY else -1
    close = _as_buyer(result, reserves, sign, rules.auction_tick_micros)
    if auction.type == order_pb2.ORDER_TYPE_FACILITATION:
        outcome = allocation.facilitate(close, rules.facilitator_percent)
    else:
        outcome = allocation.solicit(close, result.surrender_qty)
    result.branch, result.reason, result.text = outcome.branch, outcome.reason, outcome.text

    decided = Allocation(
        auction_id=auction.auction_id,
        symbol=auction.symbol,
        reason=outcome.reason,
        text=outcome.text,
    )
    counted_at = {offer.index: sign * offer.price for offer in allocation.interest(close)}
    for party in result.parties:
        party.why = _why_nothing(party, outcome.branch)
    for index, fill in outcome.fills.items():
        party = result.parties[CONTRA_PARTY if index == CONTRA else index]
        party.filled_qty, party.fill_price_micros, party.why = fill.qty, sign * fill.price, fill.why
        if counted_at.get(index, party.price_micros) != party.price_micros:
            party.why += "; its price counts as the best on the agency order's side"
        decided.fills.add(
            firm=party.firm, order_id=party.order_id, qty=fill.qty, price_micros=sign * fill.price
        )
    if decided.fills:
        agency = result.parties[AGENCY_PARTY]
        notional_micros = sum(fill.qty * fill.price_micros for fill in decided.fills)
        agency.filled_qty, agency.why = auction.qty, "the agency order fills wholly or not at all"
        agency.fill_price_micros = divide_half_up(notional_micros, auction.qty)
    return decided


def as_seen_by(result: pb.AuctionResult, firm: str) -> pb.AuctionResult:
    seen = pb.AuctionResult()
    seen.CopyFrom(result)
    if result.parties[AGENCY_PARTY].firm != firm:
        seen.surrender_qty = 0
    for party in seen.parties:
        if party.firm != firm:
            party.firm = party.order_id = ""
    return seen
