"""Who a connection's first message says it is, and whether it is let in."""

from dataclasses import dataclass, field
from typing import Self

from paperpit.access import Access, Role
from paperpit.config import FixSettings
from paperpit.market.names import check_name, check_sandbox_name
from paperpit.market.refusals import Invalid, shown
from paperpit_fix import dictionary as fix
from paperpit_fix.codec import Garbled, Message
from paperpit_fix.dialect import Dialect
from paperpit_fix.dictionary import Tag
from paperpit_fix.session import is_timely
from paperpit_fix.validation import Flaw, check


class UnknownPeer(Exception):
    """The connection is closed without a word, as FIX asks. The log has the cause."""


class LogonRefused(Exception):
    """The logon is answered with a logout that tells why."""


def check_first(message: Message | Garbled, settings: FixSettings, now_ns: int) -> Message:
    if isinstance(message, Garbled):
        raise UnknownPeer(message.why)
    if message.version not in fix.STANDARD_TYPES:
        raise UnknownPeer(f"{shown(message.version)} is neither {fix.FIX_42} nor {fix.FIX_44}")
    if message.type != fix.LOGON:
        raise UnknownPeer("the first message is not a logon")
    try:
        check(message)
        sender = check_name("SenderCompID", message.get(Tag.SenderCompID))
    except (Flaw, Invalid) as flaw:
        raise UnknownPeer(str(flaw)) from None
    _comp_id_of(message, settings)
    if settings.senders is not None and sender not in settings.senders:
        raise UnknownPeer(f"{shown(sender)} is not one of the configured senders")
    if not is_timely(message, now_ns):
        raise UnknownPeer("SendingTime is not within two minutes of the real time")
    return message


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
        kind = "fix-copy" if self.is_drop_copy else "fix"
        key = f"{kind}:{self.firm.encode().hex()}:{self.sender.encode().hex()}"
        return f"{key}:standard" if self.dialect.is_standard else key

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
