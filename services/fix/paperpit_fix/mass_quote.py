"""A MassQuote as the contract's command, and its acknowledgement. It has no I/O.

Each entry's client data holds its ids, so that a fill or a rejection says which entry it is of.
"""

from collections import defaultdict
from collections.abc import Sequence

from paperpit.market.names import id_rule, is_id
from paperpit.market.refusals import Invalid, shown
from paperpit.market.symbols import parse_symbol
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.market_data_pb2 import Quote
from paperpit.v1.trading_pb2 import MassQuote, QuoteEntry
from paperpit_fix import client_data, echoes, instruments
from paperpit_fix.codec import Field, Message
from paperpit_fix.dialect import Dialect
from paperpit_fix.dictionary import FIX_42, Tag
from paperpit_fix.paging import Entry, group
from paperpit_fix.reading import Given, micros, named, whole
from paperpit_fix.validation import MEMBERS, entries

# QuoteStatus.
_ACCEPTED, _REJECTED = "0", "5"
# QuoteResponseLevel.
_NEVER, _ONLY_REJECTIONS = "0", "1"
# QuoteRejectReason, and QuoteEntryRejectReason.
_REASONS = {
    pb.REASON_UNKNOWN_SYMBOL: "1",
    pb.REASON_MARKET_CLOSED: "2",
    pb.REASON_HALTED: "2",
    pb.REASON_BAD_QUANTITY: "3",
    pb.REASON_TOO_MANY_ORDERS: "3",
    pb.REASON_DUPLICATE_ID: "6",
    pb.REASON_BAD_PRICE: "8",
    pb.REASON_BAD_TICK: "8",
    pb.REASON_NOT_ALLOWED: "9",
}
# A term that has one value here: a limit price in dollars, at which anyone may trade.
_ONLY: dict[int, str] = {Tag.QuoteType: "1", Tag.OrdType: "2", Tag.Currency: "USD"}
# Lifetimes, trading sessions, settlement, legs, answers to a request, and other kinds of price.
_UNSUPPORTED = frozenset(
    (62, 367, 336, 625, 64, 193, 555, 131, 188, 189, 190, 191, 192, 631, 632, 633, 634, 642, 643)
)
_SIDES = ((Tag.BidPx, Tag.BidSize, Tag.DefBidSize), (Tag.OfferPx, Tag.OfferSize, Tag.DefOfferSize))
_REASONS_IN_TEXT = 10


def _outside_sets(message: Message) -> Message:
    inside = MEMBERS[Tag.NoQuoteSets]
    return Message(message.version, [field for field in message.fields if field[0] not in inside])


def echo_of(message: Message) -> tuple[Field, ...]:
    """What the acknowledgement needs, and what the reports of every entry repeat."""
    asked = [(tag, message.get(tag)) for tag in (Tag.QuoteID, Tag.QuoteResponseLevel)]
    return (*echoes.echo_of(_outside_sets(message)), *asked)


def read(message: Message, session: str) -> MassQuote:
    for tag, value in message.fields:
        if tag in _UNSUPPORTED or _ONLY.get(tag, value) != value:
            raise Invalid(f"a quote cannot have {tag}={shown(value)}")
        if tag in (Tag.QuoteID, Tag.QuoteSetID, Tag.QuoteEntryID) and not is_id(value):
            raise Invalid(id_rule(Tag(tag).name, value))
    shared, echo = _outside_sets(message), echo_of(message)
    quote = MassQuote()
    for quote_set in entries(message, Tag.NoQuoteSets):
        for entry in entries(quote_set, Tag.NoQuoteEntries):
            try:
                quote.entries.append(_entry(shared, echo, quote_set, entry, session))
            except Invalid as refusal:
                raise Invalid(f"entry {entry.get(Tag.QuoteEntryID)}: {refusal}") from None
    if not quote.entries:
        raise Invalid("a mass quote needs an entry")
    return quote


def _entry(
    shared: Message, echo: tuple[Field, ...], quote_set: Message, entry: Message, session: str
) -> QuoteEntry:
    stock = quote_set.get(Tag.UnderlyingSymbol), quote_set.get(Tag.UnderlyingSymbolSfx)
    underlying = ".".join(filter(None, stock)).replace(instruments.NO_SYMBOL, "")
    if underlying and not (entry.get(Tag.Symbol) or entry.get(Tag.SecurityID)):
        entry = Message(entry.version, [*entry.fields, (Tag.Symbol, underlying)])
    symbol = instruments.symbol_of(entry)
    if underlying and parse_symbol(symbol).underlying != parse_symbol(underlying).underlying:
        raise Invalid(f"{symbol} does not belong to the set's underlying, {underlying}")
    echo += (*echoes.echo_of(entry), (Tag.QuoteSetID, quote_set.get(Tag.QuoteSetID)))
    data = client_data.ClientData(session, cl_ord_id=entry.get(Tag.QuoteEntryID), echo=echo)
    bid, offer = (_side(shared.values | entry.values, *tags) for tags in _SIDES)
    return QuoteEntry(
        symbol=symbol,
        quote=Quote(bid_micros=bid[0], bid_qty=bid[1], ask_micros=offer[0], ask_qty=offer[1]),
        account=shared.get(Tag.Account),
        client_data=client_data.encode(data),
    )


def _side(given: Given, price: Tag, size: Tag, default_size: Tag) -> tuple[int, int]:
    """A side that is left out, or whose size is 0, is withdrawn."""
    price_micros = micros(given, price) if price in given else 0
    if size in given:
        return price_micros, whole(given, size)
    if price_micros and default_size not in given:
        raise Invalid(f"{named(price)} needs {named(size)} or {named(default_size)}")
    return price_micros, whole(given, default_size) if price_micros else 0


def _reason(report: pb.ExecutionReport, dialect: Dialect) -> str:
    return _REASONS.get(report.reason, "" if dialect.version == FIX_42 else "99")


def acknowledgement(
    echo: Sequence[Field],
    rejections: Sequence[pb.ExecutionReport],
    dialect: Dialect,
    *,
    is_accepted: bool,
) -> list[Field] | None:
    """`echo` is the request's, or any entry's. None if the client wants no answer."""
    asked = dict(echo)
    level = asked.get(Tag.QuoteResponseLevel)
    if level == _NEVER or (level == _ONLY_REJECTIONS and not rejections):
        return None
    sets: defaultdict[str, list[Entry]] = defaultdict(list)
    texts = []
    for report in rejections:
        data = client_data.decode(report.order.terms.client_data)
        texts.append(": ".join(filter(None, (data.cl_ord_id, report.text))))
        if data.cl_ord_id:
            entry: Entry = [(Tag.QuoteEntryID, data.cl_ord_id), (Tag.Symbol, report.order.symbol)]
            entry.append((Tag.QuoteEntryRejectReason, _reason(report, dialect)))
            sets[dict(data.echo)[Tag.QuoteSetID]].append(entry)
    listed: list[Entry] = [
        [(Tag.QuoteSetID, set_id), *group(Tag.NoQuoteEntries, found)]
        for set_id, found in sets.items()
    ]
    return [
        *echoes.header_of(echo),
        (Tag.QuoteID, asked[Tag.QuoteID]),
        (Tag.QuoteStatus, _ACCEPTED if is_accepted else _REJECTED),
        (Tag.QuoteRejectReason, "" if is_accepted else _reason(rejections[0], dialect)),
        (Tag.Text, "; ".join(texts[:_REASONS_IN_TEXT])),
        *(group(Tag.NoQuoteSets, listed) if listed else ()),
    ]
