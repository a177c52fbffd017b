"""How a part tells the layers above it that something has happened, without knowing them."""

from collections.abc import Callable
from typing import Generic, ParamSpec

P = ParamSpec("P")


class Event(Generic[P]):
    __slots__ = ("_listeners",)

    def __init__(self) -> None:
        self._listeners: tuple[Callable[P, None], ...] = ()

    def heard_by(self, *listeners: Callable[P, None]) -> None:
        """In the order in which they hear it. The engine says this once for each event."""
        assert not self._listeners
        self._listeners = listeners

    def announce(self, *args: P.args, **kwargs: P.kwargs) -> None:
        for listener in self._listeners:
            listener(*args, **kwargs)
