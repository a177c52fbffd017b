"""Trading sessions do not outlive a save: the file has no resume token, and a restore ends them."""

from collections.abc import Sequence
from contextlib import suppress

from google.protobuf.message import DecodeError

from paperpit.internal.v1.matching_pb2 import Request, SessionRecord
from paperpit.internal.v1.runtime_pb2 import Entry, Item
from paperpit.runtime.kernel import topology

# A restore adds this to each inbox, behind the requests that were waiting.
ENDING_ENTRY = Entry(items=[Item(body=Request(restored=True).SerializeToString())])


def records_without_tokens(service: str, table: str, records: Sequence[bytes]) -> Sequence[bytes]:
    if table != topology.SESSIONS or not service.startswith("matching."):
        return records
    sessions = list(map(SessionRecord.FromString, records))
    for session in sessions:
        session.resume_token = ""
    return [session.SerializeToString() for session in sessions]


def entry_without_tokens(encoded: bytes) -> bytes:
    """For an entry of an inbox. What matching cannot decode stays as it is."""
    with suppress(DecodeError):
        entry = Entry.FromString(encoded)
        for item in entry.items:
            with suppress(DecodeError):
                if (request := Request.FromString(item.body)).HasField("logon"):
                    request.logon.resume_token = request.offered_token = ""
                    item.body = request.SerializeToString()
        return entry.SerializeToString()
    return encoded
