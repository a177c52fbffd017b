"""What each version's standard dictionary allows, of the fields that only some orders send back."""

from collections.abc import Iterable

from paperpit_fix.codec import Field
from paperpit_fix.dictionary import FIX_42, FIX_44, Tag

# A tag's values; None if it may have any.
_Allowed = dict[int, frozenset[str] | None]


def _allowed(names: str, **values: Iterable[object]) -> _Allowed:
    free: _Allowed = {Tag[name]: None for name in names.split()}
    return free | {Tag[name]: frozenset(map(str, codes)) for name, codes in values.items()}


_IN_BOTH = _allowed(
    "Symbol SymbolSfx SecurityID MaturityMonthYear StrikePrice Account ComplianceID Currency",
    SecurityType=("CS", "PS", "OPT", "FUT"),
    PutOrCall="01",
    SolicitedFlag="YN",
)
_ALLOWED = {
    FIX_42: _IN_BOTH
    | _allowed(
        "MaturityDay ClientID ExecBroker ClearingFirm ClearingAccount",
        SecurityIDSource="123456789",
        Side="123456789",
        PositionEffect="OC",
        Rule80A="ABCDEFHIJKLMNOPRSTUWXYZ",
    ),
    FIX_44: _IN_BOTH
    | _allowed(
        "MaturityDate CFICode SecondaryClOrdID ClOrdLinkID CrossID "
        "NoPartyIDs PartyID NoPartySubIDs PartySubID",
        SecurityIDSource="123456789ABCDEFGHIJ",
        Side="123456789ABCDEFG",
        PositionEffect="OCRF",
        OrderCapacity="AGIPRW",
        OrderRestrictions="123456789A",
        AccountType="1234678",
        PartyIDSource="123456789ABCDEFGHI",
        PartyRole=(*range(1, 23), *range(24, 39)),
        PartySubIDType=range(1, 27),
    ),
}


def conform(fields: Iterable[Field], version: str) -> list[Field]:
    """Those of the fields that an ExecutionReport may have."""
    allowed = _ALLOWED[version]
    return [
        (tag, value)
        for tag, value in fields
        if tag in allowed and _is_one_of(allowed[tag], tag, value)
    ]


def _is_one_of(codes: frozenset[str] | None, tag: int, value: str) -> bool:
    is_list = tag == Tag.OrderRestrictions
    return codes is None or codes.issuperset(value.split(" ") if is_list else (value,))
