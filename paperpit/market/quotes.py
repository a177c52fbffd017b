"""Reading two-sided quotes from the view of an order that would trade with them."""

from collections.abc import Iterable

from paperpit.v1.market_data_pb2 import Quote


def facing(quote: Quote, is_buy: bool) -> tuple[int, int]:
    """The price and size that an order on this side would trade with; zeros if there are none."""
    return (quote.ask_micros, quote.ask_qty) if is_buy else (quote.bid_micros, quote.bid_qty)


def reaches(limit_micros: int, price_micros: int, is_buy: bool) -> bool:
    return price_micros <= limit_micros if is_buy else price_micros >= limit_micros


def best_of(quotes: Iterable[Quote]) -> Quote:
    """The best price on each side, with all the size that is shown at it."""
    bid_micros = bid_qty = ask_micros = ask_qty = 0
    for quote in quotes:
        if quote.bid_micros >= bid_micros:
            bid_qty = quote.bid_qty + (bid_qty if quote.bid_micros == bid_micros else 0)
            bid_micros = quote.bid_micros
        if quote.ask_qty and quote.ask_micros <= (ask_micros or quote.ask_micros):
            ask_qty = quote.ask_qty + (ask_qty if quote.ask_micros == ask_micros else 0)
            ask_micros = quote.ask_micros
    return Quote(bid_micros=bid_micros, bid_qty=bid_qty, ask_micros=ask_micros, ask_qty=ask_qty)
