"""The fields of an order that each of its reports repeats, and how each dialect writes them."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from paperpit.market.money import dollars
from paperpit.market.refusals import Invalid
from paperpit.market.symbols import Series, parse_symbol
from paperpit_fix import dictionary as fix
from paperpit_fix import instruments, standard, values
from paperpit_fix.codec import Field, Message
from paperpit_fix.dialect import Dialect
from paperpit_fix.dictionary import Tag
from paperpit_fix.validation import MEMBERS, entries

_ROUTING = (
    (Tag.SenderSubID, Tag.TargetSubID),
    (Tag.SenderLocationID, Tag.TargetLocationID),
    (Tag.OnBehalfOfCompID, Tag.DeliverToCompID),
    (Tag.OnBehalfOfSubID, Tag.DeliverToSubID),
    (Tag.OnBehalfOfLocationID, Tag.DeliverToLocationID),
)
# An answer goes back the way that its request came.
_REVERSED = {int(one): int(other) for pair in _ROUTING for one, other in (pair, pair[::-1])}
_PARTIES = MEMBERS[Tag.NoPartyIDs] | {int(Tag.NoPartyIDs)}
# FIX 4.2 has these in place of Parties.
_FIRMS = (Tag.ClientID, Tag.ExecBroker, Tag.ClearingFirm, Tag.ClearingAccount)
_IDS = frozenset((Tag.SecurityID, Tag.SecurityIDSource, Tag.CFICode))
_NAMING = (
    instruments.TAGS - MEMBERS[Tag.NoSecurityAltID] - {Tag.NoSecurityAltID, Tag.ContractMultiplier}
)
_LABELS = (
    *(Tag.Account, Tag.PositionEffect, Tag.AccountType, Tag.SecondaryClOrdID, Tag.ClOrdLinkID),
    *(Tag.Rule80A, Tag.OrderCapacity, Tag.OrderRestrictions),
    *(Tag.ComplianceID, Tag.SolicitedFlag, Tag.Currency, Tag.CrossID),
)
_ECHOED = frozenset(map(int, (*_REVERSED, *_PARTIES, *_FIRMS, *_NAMING, *_LABELS)))
_OWN_LAYOUT = fix.REPLIES[fix.EXECUTION_REPORT]
_IN_OWN_DIALECT = frozenset(_OWN_LAYOUT.required + _OWN_LAYOUT.optional)


class Echoed(NamedTuple):
    # These go before all else in a message.
    header: tuple[Field, ...]
    body: tuple[Field, ...]
    tags: frozenset[int]


def echo_of(message: Message) -> list[Field]:
    """Of a cross, only what its sides share. Each side's entry has an echo of its own to add."""
    tags = (
        _ECHOED - MEMBERS[Tag.NoSides] if message.fields[0] == (Tag.MsgType, fix.CROSS) else _ECHOED
    )
    echo = [field for field in message.fields if field[0] in tags]
    # The contract has no place for a side that is not supported.
    if (side := message.get(Tag.Side)) not in values.SIDES and side:
        echo.append((int(Tag.Side), side))
    return echo


def changed_party(echo: Sequence[Field], other: Sequence[Field]) -> Tag | None:
    """The tag by which a request names other parties than its order did, if it does."""
    for tag, tags in ((Tag.NoPartyIDs, _PARTIES), *((one, {one}) for one in _FIRMS)):
        was, now = (sorted(one for one in fields if one[0] in tags) for fields in (echo, other))
        if now not in (was, [], [(Tag.NoPartyIDs, "0")]):
            return tag
    return None


def header_of(echo: Sequence[Field]) -> list[Field]:
    return [(_REVERSED[tag], value) for tag, value in echo if tag in _REVERSED]


@lru_cache(4_096)
def echoed(echo: tuple[Field, ...], symbol: str, dialect: Dialect) -> Echoed:
    """What an ExecutionReport repeats. `symbol` is the exchange's, if the order got that far."""
    body = {tag: value for tag, value in echo if tag not in _REVERSED and tag not in _PARTIES}
    series = _series(symbol)
    if body.get(Tag.Symbol, instruments.NO_SYMBOL) == instruments.NO_SYMBOL:
        body[Tag.Symbol] = symbol or instruments.NO_SYMBOL
    parties = _parties(echo, dialect)
    if dialect.is_standard:
        if series and _series(body[Tag.Symbol]) is None:
            body = _spelled_out(series, dialect.version) | body
        fields = standard.conform(body.items(), dialect.version)
    else:
        # A client with an older dictionary may send a stock's CUSIP, and could not read it back.
        unwanted = _IDS if symbol and not series else ()
        fields = [
            one for one in body.items() if one[0] in _IN_OWN_DIALECT and one[0] not in unwanted
        ]
    tags = frozenset(tag for tag, _ in fields)
    return Echoed(tuple(header_of(echo)), (*fields, *parties), tags)


def instrument_as_named(message: Message, symbol: str, dialect: Dialect) -> list[Field]:
    """In the standard's order, which matters inside a repeating group."""
    naming = tuple(field for field in message.fields if field[0] in _NAMING)
    body = dict(echoed(naming, symbol, dialect).body)
    order = fix.INSTRUMENT.required + fix.INSTRUMENT.optional
    return [(tag, body[tag]) for tag in order if tag in body]


def _series(symbol: str) -> Series | None:
    with suppress(Invalid):
        return parse_symbol(symbol).series
    return None


def _spelled_out(series: Series, version: str) -> dict[int, str]:
    """An option in the version's own fields, since the order may have used another version's."""
    expiry = f"{series.expiry:%Y%m%d}"
    maturity: dict[int, str] = {Tag.MaturityDate: expiry}
    if version == fix.FIX_42:
        maturity = {Tag.MaturityMonthYear: expiry[:6], Tag.MaturityDay: expiry[6:]}
    return maturity | {
        Tag.SecurityType: "OPT",
        Tag.PutOrCall: str(int(series.is_call)),
        Tag.StrikePrice: dollars(series.strike_micros),
    }


def _parties(echo: tuple[Field, ...], dialect: Dialect) -> list[Field]:
    if dialect == (fix.FIX_42, True):
        return []
    fields = _group(Message(dialect.version, list(echo)), Tag.NoPartyIDs)
    if dialect.is_standard:
        return standard.conform(fields, dialect.version)
    return fields


def _group(message: Message, count: Tag) -> list[Field]:
    """With each entry's fields in the standard's order, whatever theirs was."""
    found, layout = entries(message, count), fix.GROUPS[count]
    fields: list[Field] = [(count, str(len(found)))] if found else []
    for entry in found:
        for tag in layout.required + layout.optional:
            if tag in fix.GROUPS:
                fields += _group(entry, tag)
            elif value := entry.get(tag):
                fields.append((tag, value))
    return fields
