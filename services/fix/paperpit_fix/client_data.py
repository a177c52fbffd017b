"""What the acceptor puts on an order, so that each report says whose it is and what to echo."""

from functools import lru_cache
from typing import NamedTuple

from google.protobuf.message import DecodeError

from paperpit.internal.v1.fix_pb2 import FixClientData
from paperpit.market.refusals import Invalid
from paperpit.market.terms import MAX_CLIENT_DATA_BYTES
from paperpit_fix.codec import Field

# Tells ours from what a firm has put on an order over gRPC.
_MARK = b"FIX\x01"


class ClientData(NamedTuple):
    # Empty for an order that did not come over FIX.
    session: str = ""
    salt: int = 0
    # Empty if the order's id is its first ClOrdID.
    cl_ord_id: str = ""
    echo: tuple[Field, ...] = ()


@lru_cache(4_096)
def encode(data: ClientData) -> bytes:
    message = FixClientData(
        session=data.session,
        salt=data.salt,
        cl_ord_id=data.cl_ord_id,
        echo_tags=[tag for tag, _ in data.echo],
        echo_values=[value for _, value in data.echo],
    )
    if len(encoded := _MARK + message.SerializeToString()) > MAX_CLIENT_DATA_BYTES:
        raise Invalid(
            f"the fields that reports repeat take {len(encoded)} bytes, "
            f"and may take at most {MAX_CLIENT_DATA_BYTES}"
        )
    return encoded


@lru_cache(4_096)
def decode(encoded: bytes) -> ClientData:
    if not encoded.startswith(_MARK):
        return ClientData()
    try:
        message = FixClientData.FromString(encoded.removeprefix(_MARK))
    except DecodeError:
        return ClientData()
    echo = tuple(zip(message.echo_tags, message.echo_values, strict=False))
    return ClientData(message.session, message.salt, message.cl_ord_id, echo)
