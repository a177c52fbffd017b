"""Limits on what a client may send."""

import grpc

from paperpit.runtime.rpc import Status
from paperpit.transport import MAX_BATCH_BYTES, MAX_BATCH_COMMANDS


def check_batch(commands: int, size: int) -> None:
    for amount, limit, unit in (
        (commands, MAX_BATCH_COMMANDS, "commands"),
        (size, MAX_BATCH_BYTES, "bytes"),
    ):
        if amount > limit:
            text = f"this message has {amount} {unit}, and the limit is {limit}; none was taken"
            raise Status(grpc.StatusCode.RESOURCE_EXHAUSTED, text)
