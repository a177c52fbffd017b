"""Pages of a listing. A token is the last key given, so changes between pages repeat nothing."""

import heapq
from collections.abc import Iterable

from paperpit.market.refusals import Invalid, shown
from paperpit.transport import PAGE_SIZE


def page(keys: Iterable[str], token: str) -> tuple[list[str], str]:
    """The page of keys after the token, and the next token."""
    try:
        after = bytes.fromhex(token).decode()
    except ValueError:
        raise Invalid(f"{shown(token)} is not a page token") from None
    chosen = heapq.nsmallest(PAGE_SIZE + 1, (key for key in keys if key > after))
    if len(chosen) <= PAGE_SIZE:
        return chosen, ""
    return chosen[:-1], chosen[-2].encode().hex()
