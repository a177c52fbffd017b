"""The answer to a SecurityListRequest."""

import time
from collections.abc import Iterator

from paperpit.client import AsyncClient, Refused
from paperpit.market.money import dollars
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import parse_symbol
from paperpit.v1.instruments_pb2 import Instrument
from paperpit_fix.codec import Field, Message
from paperpit_fix.dialect import Dialect
from paperpit_fix.dictionary import Tag
from paperpit_fix.filters import Filter, cfi_code_of, facts_of
from paperpit_fix.paging import Entry, group, pages

# SecurityRequestResult.
_VALID, _UNSUPPORTED, _NONE_FOUND = "012"
# By SecurityListRequestType, the tags of which a request needs one.
_NEEDS = {
    "0": (Tag.Symbol, Tag.SecurityID, Tag.UnderlyingSymbol),
    "1": (Tag.SecurityType, Tag.CFICode),
    "2": (Tag.Product,),
    "4": (Tag.SecurityReqID,),
}


def _filter_of(request: Message) -> Filter:
    if not (needs := _NEEDS.get(request.get(Tag.SecurityListRequestType))):
        raise Invalid(f"SecurityListRequestType (559) takes {', '.join(_NEEDS)}")
    if not any(map(request.get, needs)):
        raise Invalid(f"this request needs {' or '.join(tag.name for tag in needs)}")
    if request.get(Tag.SubscriptionRequestType) not in ("", "0"):
        raise Invalid("a security list has no updates")
    return Filter(request)


def _entry(instrument: Instrument) -> Entry:
    symbol = parse_symbol(instrument.symbol)
    facts = facts_of(symbol)
    entry: Entry = [(Tag.Symbol, symbol.text), (Tag.Product, facts.pop(Tag.Product))]
    entry += (Tag.CFICode, cfi_code_of(symbol)), *facts.items()
    if not symbol.series:
        return [*entry, (Tag.Currency, "USD"), (Tag.RoundLot, str(instrument.equity.round_lot))]
    return [
        *entry,
        (Tag.StrikePrice, dollars(symbol.series.strike_micros)),
        (Tag.ContractMultiplier, str(symbol.multiplier)),
        *group(Tag.NoUnderlyings, [[(Tag.UnderlyingSymbol, symbol.underlying)]]),
        (Tag.Currency, "USD"),
    ]


async def security_list(
    request: Message, client: AsyncClient, dialect: Dialect, room: int | None
) -> Iterator[list[Field]]:
    """The bodies of the list's fragments, which are made as they are taken."""
    heading: list[Field] = [
        (Tag.SecurityReqID, request.get(Tag.SecurityReqID)),
        (Tag.SecurityResponseID, f"L{time.time_ns():x}"),
    ]
    try:
        is_wanted = _filter_of(request)
        listed = await client.instruments(is_wanted.underlying)
    except (Invalid, Refused) as refusal:
        result = _UNSUPPORTED if isinstance(refusal, Invalid) else _NONE_FOUND
        # The standard's SecurityList has no Text of its own.
        text = "" if dialect.is_standard else str(refusal)
        return iter([[*heading, (Tag.SecurityRequestResult, result), (Tag.Text, text)]])
    found = [one.message for one in listed if is_wanted(one.symbol)]
    heading.append((Tag.SecurityRequestResult, _VALID if found else _NONE_FOUND))
    heading.append((Tag.TotNoRelatedSym, str(len(found))))
    return _fragments(heading, found, room) if found else iter([heading])


def _fragments(
    heading: list[Field], found: list[Instrument], room: int | None
) -> Iterator[list[Field]]:
    left = len(found)
    for page in pages(map(_entry, found), room):
        left -= len(page)
        yield [*heading, (Tag.LastFragment, "N" if left else "Y"), *group(Tag.NoRelatedSym, page)]
