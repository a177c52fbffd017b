"""Pages of a listing. A token is the last key given, so a change duplicates no row."""

import heapq
from collections.abc import Callable, Iterable
from typing import Any

from paperpit.market.refusals import Invalid, shown
from paperpit.protocol.transport import PAGE_SIZE
from paperpit.runtime.redis.connection import command
from paperpit.runtime.redis.store import table_key
from paperpit.runtime.runner import Runner


def key_in(token: str) -> str:
    try:
        return bytes.fromhex(token).decode()
    except ValueError:
        raise Invalid(f"{shown(token)} is not a page token") from None


def page(
    keys: Iterable[str], token: str, order: Callable[[str], Any] = str
) -> tuple[list[str], str]:
    """The page of keys after the token, and the next token."""
    after = order(key_in(token))
    chosen = heapq.nsmallest(PAGE_SIZE + 1, (key for key in keys if order(key) > after), key=order)
    if len(chosen) <= PAGE_SIZE:
        return chosen, ""
    return chosen[:-1], chosen[-2].encode().hex()


async def archive_page(
    runner: Runner[Any], table: str, token: str, size: int = PAGE_SIZE
) -> tuple[list[bytes], str]:
    """A page of an archive whose keys are the numbers that the core has counted under its name."""
    after = key_in(token) or "0"
    if not after.isascii() or not after.isdecimal() or len(after) > 18:
        raise Invalid(f"{shown(token)} is not a page token")
    total = await runner.query(lambda core: core.context.counted(table))
    numbers = range(int(after) + 1, min(int(after) + size, total) + 1)
    if not numbers:
        return [], ""
    records = await command(runner.redis, "HMGET", table_key(runner.service, table), *numbers)
    next_token = str(numbers[-1]).encode().hex() if numbers[-1] < total else ""
    return [record for record in records if record is not None], next_token
