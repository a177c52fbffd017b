"""For a broker's own tests: a pytest plugin, the drill, and the image as a testcontainer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from paperpit.tools.drill.broker import Broker, serve

__all__ = ["Broker", "serve"]


def __getattr__(name: str) -> Any:
    # pytest loads this package in every project, so it imports nothing until it is used.
    if name not in __all__:
        raise AttributeError(name)
    return getattr(import_module("paperpit.tools.drill.broker"), name)
