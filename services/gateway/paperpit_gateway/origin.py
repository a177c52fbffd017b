"""Marks a sandbox's cursors and resume tokens, so that no other exchange takes one.

Positions alone would not tell, since two exchanges can have the same generation. The mark is the
random part of the namespace, so it gives away no name. The default exchange has none.
"""

import re

import redis.asyncio

from paperpit.market.refusals import Invalid, shown
from paperpit.runtime.redis.namespaces import namespace_of

_CURSOR = re.compile(r"[a-z_]+1\.[^@]+(@[0-9a-f]{8})?")
_CALLER = re.compile(r"[0-9a-f]{12}/[0-9]+(@[0-9a-f]{8})?")


class Origin:
    def __init__(self, client: redis.asyncio.Redis) -> None:
        namespace = namespace_of(client)
        self._mark = namespace and f"@{namespace.rpartition('.')[2]}"

    def mark_cursor(self, text: str) -> str:
        """Its place and its goal each get a mark, since a client joins those of two cursors."""
        return text.replace(">", f"{self._mark}>") + self._mark

    def unmark_cursor(self, text: str) -> str:
        for half in text.removesuffix(">").split(">"):
            if not (parts := _CURSOR.fullmatch(half)):
                raise Invalid(f"{shown(text)} is not a cursor of this stream")
            self._check("cursor", text, parts[1] or "")
        return text.replace(self._mark, "")

    def mark_caller(self, name: str) -> str:
        return name + self._mark

    def check_caller(self, what: str, text: str) -> None:
        """A name that a client has chosen itself belongs to no exchange, and passes."""
        if parts := _CALLER.fullmatch(text):
            self._check(what, text, parts[1] or "")

    def _check(self, what: str, text: str, mark: str) -> None:
        if mark == self._mark:
            return
        if not mark:
            source = "the default exchange, and this call is in a sandbox"
        elif self._mark:
            source = "another sandbox, or from an earlier one of this name"
        else:
            source = "a sandbox, and this call is in the default exchange"
        raise Invalid(f"the {what} {shown(text)} is from {source}")
