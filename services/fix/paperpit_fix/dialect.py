"""Which FIX a session speaks. Its Logon decides, with BeginString and TargetCompID."""

from typing import NamedTuple


class Dialect(NamedTuple):
    version: str
    # Only what the version's standard dictionary allows is sent. Otherwise Paperpit's own tags are
    # too, and FIX 4.2 borrows from 4.4.
    is_standard: bool
