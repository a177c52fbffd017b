"""The Python client.

Each call is written once, as a coroutine over a `Transport`. `AsyncClient` gives those
coroutines grpc.aio. `Client` gives them blocking gRPC, under which they never suspend, and so it
needs no event loop.

A call has its RPC's name, less `Get`, `List` or `Stream`. Where a scenario has a shorter word for
it, such as `cancel` or `release`, it has that one.
"""

from paperpit.client import commands
from paperpit.client.async_client import AsyncClient
from paperpit.client.auction_models import Alert, Auction, AuctionParty, AuctionResult
from paperpit.client.audit_calls import Audit, AuditCounts, Violation
from paperpit.client.away_models import AwayExecution, Fault, Traffic
from paperpit.client.errors import (
    CursorExpired,
    DataLoss,
    ExchangeReset,
    NotAllowed,
    NotFound,
    PaperpitError,
    Refused,
    Unavailable,
)
from paperpit.client.fee_models import (
    Charge,
    Correction,
    CorrectionCount,
    FeeSchedule,
    ImportCounts,
    Invoice,
    InvoiceLine,
)
from paperpit.client.models import (
    AdvanceProgress,
    AwayQuote,
    Clock,
    ClockChange,
    ExchangeStatus,
    Fill,
    Instrument,
    Level,
    MarketUpdate,
    Order,
    Outcome,
    Position,
    Quote,
    Report,
    ServiceStatus,
    SetAside,
    Trade,
)
from paperpit.client.operator_calls import option, stock
from paperpit.client.record_calls import Recording
from paperpit.client.routing_models import (
    Determination,
    ErrorAccountTotals,
    ErrorPosition,
    Explanation,
    Route,
    TimelineEvent,
    TransferAnswer,
)
from paperpit.client.sandbox_calls import Sandbox
from paperpit.client.session import AsyncSession, Session
from paperpit.client.statements import Statement
from paperpit.client.subscription import AsyncSubscription, Subscription
from paperpit.client.sync_client import Client
from paperpit.client.temporary import temporary_sandbox
from paperpit.market.refusals import Invalid

__all__ = [
    "AdvanceProgress",
    "Alert",
    "AsyncClient",
    "AsyncSession",
    "AsyncSubscription",
    "Auction",
    "AuctionParty",
    "AuctionResult",
    "Audit",
    "AuditCounts",
    "AwayExecution",
    "AwayQuote",
    "Charge",
    "Client",
    "Clock",
    "ClockChange",
    "Correction",
    "CorrectionCount",
    "CursorExpired",
    "DataLoss",
    "Determination",
    "ErrorAccountTotals",
    "ErrorPosition",
    "ExchangeReset",
    "ExchangeStatus",
    "Explanation",
    "Fault",
    "FeeSchedule",
    "Fill",
    "ImportCounts",
    "Instrument",
    "Invalid",
    "Invoice",
    "InvoiceLine",
    "Level",
    "MarketUpdate",
    "NotAllowed",
    "NotFound",
    "Order",
    "Outcome",
    "PaperpitError",
    "Position",
    "Quote",
    "Recording",
    "Refused",
    "Report",
    "Route",
    "Sandbox",
    "ServiceStatus",
    "Session",
    "SetAside",
    "Statement",
    "Subscription",
    "TimelineEvent",
    "Trade",
    "Traffic",
    "TransferAnswer",
    "Unavailable",
    "Violation",
    "commands",
    "option",
    "stock",
    "temporary_sandbox",
]
