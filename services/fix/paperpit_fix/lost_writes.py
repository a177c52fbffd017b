"""What a FIX session is told after Redis has lost writes.

Its numbers and its cursor are in the same Redis, and have gone back too. So it is told in a Logout,
which an engine takes whatever its number.
"""

from paperpit_fix.store import Place

NOTICE = (
    "DATA_LOSS: the exchange's Redis has lost writes, so reports that you hold may be void; "
    "log on with ResetSeqNumFlag, and check your orders and fills"
)


def must_be_told(stored: Place, logon_number: int, latest_loss_ns: int) -> bool:
    """Not a new session, nor one that goes on exactly where it had logged out."""
    if latest_loss_ns <= stored.told_of_loss_ns:
        return False
    is_new = not stored.cursor and stored.next_out == 1
    return not ((is_new or stored.is_logged_out) and logon_number == stored.next_in)
