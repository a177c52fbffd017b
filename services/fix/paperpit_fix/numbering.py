"""When a session's sequence numbers start again, and whether our Logon tells of it."""

from datetime import timedelta

from paperpit.config import FixSettings
from paperpit.market import times
from paperpit_fix.codec import Message
from paperpit_fix.dialect import Dialect
from paperpit_fix.dictionary import Tag
from paperpit_fix.session import Restart
from paperpit_fix.store import Place


def next_reset_ns(settings: FixSettings, after_ns: int) -> int | None:
    """Sessions keep the real time, so the exchange's clock has no say."""
    if settings.daily_reset is None:
        return None
    today = times.day_of(after_ns)
    resets = (times.at(day, settings.daily_reset) for day in (today, today + timedelta(days=1)))
    return next(reset_ns for reset_ns in resets if reset_ns > after_ns)


def restart_of(
    logon: Message, dialect: Dialect, stored: Place, settings: FixSettings, now_ns: int
) -> Restart | None:
    number = logon.number(Tag.MsgSeqNum) or 0
    if logon.get(Tag.ResetSeqNumFlag) == "Y":
        return Restart.ASKED
    if stored.next_out == 1:
        # The client remembers a session that we do not, and would find our numbers too low.
        return Restart.UNKNOWN if number > 1 and dialect.is_standard else Restart.SILENT
    due_ns = next_reset_ns(settings, stored.started_ns)
    if due_ns is not None and due_ns <= now_ns:
        return Restart.IMPOSED
    if not settings.reset_on_logon:
        return None
    # QuickFIX's acceptance scripts allow no flag for a client that does not go on where it was.
    goes_on = number > 1 and (number == stored.next_in or not stored.is_logged_out)
    return Restart.IMPOSED if goes_on or dialect.is_standard else Restart.SILENT
