"""Who a connection's first message says it is, and whether it is let in."""

from dataclasses import dataclass, field
from typing import Self

from paperpit.access import Access, Role
from paperpit.config import FixSettings
from paperpit.market.names import check_name, check_sandbox_name
from paperpit.market.refusals import Invalid, shown
from paperpit.market.times import DAY
from paperpit_fix import dictionary as fix
from paperpit_fix.codec import Garbled, Message, parse_timestamp
from paperpit_fix.dialect import Dialect
from paperpit_fix.dictionary import Tag
from paperpit_fix.session import is_timely
from paperpit_fix.validation import Flaw, check

# A client that speaks one of these can read a Logout.
_OTHER_VERSIONS = ("FIX.4.0", "FIX.4.1", "FIX.4.3", "FIXT.1.1")
# What a standard Logon can ask for in TargetSubID, as others do with tags of their own.
_SUB_IDS = {Tag.CancelOnDisconnect: "COD", Tag.DropCopyFlag: "DROPCOPY"}


class UnknownPeer(Exception):
    """The connection is closed without a word, as FIX asks. The log has the cause."""


class LogonRefused(Exception):
    """The logon is answered with a logout that tells why."""


def check_peer(message: Message | Garbled, settings: FixSettings) -> Message:
    """The first message, if it is a logon that is meant for us, from someone who may be told."""
    if isinstance(message, Garbled):
        raise UnknownPeer(message.why)
    if message.version not in (*fix.STANDARD_TYPES, *_OTHER_VERSIONS):
        raise UnknownPeer(f"{shown(message.version)} is no version of FIX that is known")
    if message.type != fix.LOGON:
        raise UnknownPeer("the first message is not a logon")
    _comp_id_of(message, settings)
    if not (sender := message.get(Tag.SenderCompID)):
        raise UnknownPeer("the logon has no SenderCompID")
    if settings.senders is not None and sender not in settings.senders:
        raise UnknownPeer(f"{shown(sender)} is not one of the configured senders")
    return message


def check_logon(logon: Message, settings: FixSettings, now_ns: int) -> None:
    if logon.version not in fix.STANDARD_TYPES:
        raise LogonRefused(f"{logon.version} is not spoken here; use {fix.FIX_42} or {fix.FIX_44}")
    try:
        check(logon)
        check_name("SenderCompID", logon.get(Tag.SenderCompID))
    except (Flaw, Invalid) as flaw:
        raise LogonRefused(str(flaw)) from None
    if not is_timely(logon, now_ns):
        text = "SendingTime is not within two minutes of the real time, in UTC"
        # QuickFIX's acceptance scripts want no answer to a logon from another day.
        is_stale = abs((parse_timestamp(logon.get(Tag.SendingTime)) or 0) - now_ns) > DAY
        is_silent = is_stale and not dialect_of(logon, settings).is_standard
        raise UnknownPeer(text) if is_silent else LogonRefused(text)
    number = logon.number(Tag.MsgSeqNum)
    if not number or (logon.get(Tag.ResetSeqNumFlag) == "Y" and number != 1):
        raise LogonRefused("MsgSeqNum counts from 1, and is 1 with ResetSeqNumFlag")


def with_flags(logon: Message, settings: FixSettings) -> Message:
    """The logon with the tag that its TargetSubID stands for, if any."""
    if not dialect_of(logon, settings).is_standard:
        return logon
    asked = [(tag, "Y") for tag, word in _SUB_IDS.items() if logon.get(Tag.TargetSubID) == word]
    return Message(logon.version, [*logon.fields, *asked])


def _comp_id_of(logon: Message, settings: FixSettings) -> str:
    """Which of our CompIDs a logon is addressed to. One may begin with the other."""
    ours, target = (settings.standard_comp_id, settings.comp_id), logon.get(Tag.TargetCompID)
    if named := [one for one in ours if f"{target}.".startswith(f"{one}.")]:
        return max(named, key=len)
    raise UnknownPeer(f"TargetCompID must be {' or '.join(ours)}, alone or with .SANDBOX")


def dialect_of(logon: Message, settings: FixSettings) -> Dialect:
    return Dialect(logon.version, is_standard=_comp_id_of(logon, settings) != settings.comp_id)


def _sandbox_of(logon: Message, settings: FixSettings) -> str:
    """Only what follows the whole CompID counts, since that may have dots of its own."""
    suffix = logon.get(Tag.TargetCompID).removeprefix(_comp_id_of(logon, settings))
    try:
        return suffix and check_sandbox_name(suffix.removeprefix("."))
    except Invalid as refusal:
        raise LogonRefused(str(refusal)) from None


def key_of_session(firm: str, name: str, kind: str = "fix") -> str:
    """A session's hash tag in Redis, from its `Identity.name`."""
    prefix, _, sender = name.partition(":")
    key = f"{kind}:{firm.encode().hex()}:{sender.encode().hex()}"
    return key if prefix == "fix" else f"{key}:standard"


@dataclass(frozen=True, slots=True)
class Identity:
    firm: str
    sender: str
    is_drop_copy: bool
    # Empty for the default exchange.
    sandbox: str
    token: str | None = field(repr=False)
    dialect: Dialect

    @property
    def name(self) -> str:
        """Tells the session from the firm's others. Each of our CompIDs has its own sessions."""
        return f"{'fix-std' if self.dialect.is_standard else 'fix'}:{self.sender}"

    @property
    def key(self) -> str:
        """Names the session. A drop copy never shares a trading session's numbers or cursor."""
        return key_of_session(self.firm, self.name, "fix-copy" if self.is_drop_copy else "fix")

    @classmethod
    def of(cls, logon: Message, access: Access, settings: FixSettings) -> Self:
        sandbox = _sandbox_of(logon, settings)
        sender, token = logon.get(Tag.SenderCompID), None
        firm, is_drop_copy = logon.get(Tag.Username), logon.get(Tag.DropCopyFlag) == "Y"
        if access.grants:
            token = logon.get(Tag.Password) or logon.get(Tag.RawData)
            if not (grant := access.grant_of(token)):
                raise LogonRefused("Password (554) or RawData (96) must hold a token that is known")
            if not grant.may_use(sandbox):
                place = f"the sandbox {shown(sandbox)}" if sandbox else "the default exchange"
                raise LogonRefused(f"this token is not for {place}; see TargetCompID (56)")
            firm = (firm if Role.OPERATOR in grant.roles else "") or grant.firm or ""
            is_drop_copy |= grant.roles == {Role.DROP_COPY}
        try:
            firm = check_name("firm", firm or sender)
        except Invalid:
            raise LogonRefused("Username (553) is not a firm's name") from None
        return cls(firm, sender, is_drop_copy, sandbox, token, dialect_of(logon, settings))
