"""Which matching partition a symbol, an id or a command belongs to.

Stored data depends on `partition_of`, so it may never change.
"""

import re
import zlib

from google.protobuf.message import DecodeError

from paperpit.market.refusals import Invalid
from paperpit.market.symbols import parse_symbol
from paperpit.v1.trading_pb2 import Command

_ID = re.compile(r"[A-Z]([0-9]{1,3})\.")


def partition_of(spelling: str, partitions: int) -> int:
    """A stock and its options share one. What is no symbol goes to the first, to be refused."""
    if partitions == 1:
        return 0
    try:
        return zlib.crc32(parse_symbol(spelling).underlying.encode()) % partitions
    except Invalid:
        return 0


def partition_of_id(made_id: str, partitions: int) -> int:
    """The partition that made a trade's, route's or auction's id: `T1.25` is from the second."""
    found = _ID.match(made_id)
    return int(found[1]) % partitions if found else 0


def partition_of_command(encoded: bytes, partitions: int) -> int | None:
    """None for a command that concerns them all."""
    if partitions == 1:
        return 0
    try:
        command = Command.FromString(encoded)
    except DecodeError:
        return 0
    match kind := command.WhichOneof("kind"):
        case "mass_quote":
            concerned = {partition_of(e.symbol, partitions) for e in command.mass_quote.entries}
            return None if len(concerned) > 1 else min(concerned, default=0)
        case "mass_cancel":
            symbol = command.mass_cancel.symbol or command.mass_cancel.underlying
            return partition_of(symbol, partitions) if symbol else None
    return partition_of(getattr(command, kind).symbol, partitions) if kind else 0
