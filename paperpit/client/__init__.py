"""The Python client.

Each call is written once, as a coroutine over a `Transport`. `AsyncClient` gives those
coroutines grpc.aio. `Client` gives them blocking gRPC, under which they never suspend, and so it
needs no event loop.
"""

from paperpit.client import commands
from paperpit.client.async_client import AsyncClient
from paperpit.client.errors import (
    CursorExpired,
    ExchangeReset,
    NotAllowed,
    NotFound,
    PaperpitError,
    Refused,
    Unavailable,
)
from paperpit.client.models import Fill, MarketUpdate, Order, Outcome, Position, Report
from paperpit.client.operator_calls import option, stock
from paperpit.client.session import AsyncSession, Session
from paperpit.client.subscription import AsyncSubscription, Subscription
from paperpit.client.sync_client import Client

__all__ = [
    "AsyncClient",
    "AsyncSession",
    "AsyncSubscription",
    "Client",
    "CursorExpired",
    "ExchangeReset",
    "Fill",
    "MarketUpdate",
    "NotAllowed",
    "NotFound",
    "Order",
    "Outcome",
    "PaperpitError",
    "Position",
    "Refused",
    "Report",
    "Session",
    "Subscription",
    "Unavailable",
    "commands",
    "option",
    "stock",
]
