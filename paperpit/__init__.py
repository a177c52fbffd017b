"""Paperpit, a US options and equities test exchange. These names are its Python API."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from paperpit.client import AsyncClient, Client, commands, option, stock
    from paperpit.cluster import Cluster

__all__ = ["AsyncClient", "Client", "Cluster", "commands", "option", "stock"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Loaded at first use, so that a service's process does not pay for the client.
        if name not in __all__:
            raise AttributeError(f"module 'paperpit' has no attribute {name!r}")
        return getattr(
            import_module(f"paperpit.{'cluster' if name == 'Cluster' else 'client'}"), name
        )
