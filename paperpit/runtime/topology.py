"""Which services there are, which streams join them, and their keys in Redis.

All of a service's keys share one hash tag, so that a commit stays inside one slot.
"""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

MATCHING = "matching.0"
ROUTER = "router"
AWAY = "away"
AUCTION = "auction"
FEES = "fees"

# The name of the stream in which a service tells what it has done about each order.
JOURNAL = "journal"


def key(service: str, name: str) -> str:
    return f"paperpit:{{{service}}}:{name}"


def presence_key(gateway: str) -> str:
    """Exists for as long as that gateway process lives."""
    return key("gateway", f"alive:{gateway}")


@dataclass(frozen=True, slots=True)
class Stream:
    owner: str
    name: str
    # An inbox is written by the gateways, and so goes on through a reset.
    is_inbox: bool = False

    @property
    def key(self) -> str:
        return key(self.owner, f"stream:{self.name}")

    def __str__(self) -> str:
        return f"{self.owner}/{self.name}"


class Position(NamedTuple):
    """An entry's id. Entries count from 1 in each generation, so a gap shows."""

    generation: int = 0
    number: int = 0

    @classmethod
    def parse(cls, text: bytes) -> "Position":
        return cls(*map(int, text.split(b"-")))

    def __str__(self) -> str:
        return f"{self.generation}-{self.number}"

    def follows(self, earlier: "Position") -> bool:
        same_generation = self.generation == earlier.generation
        return self.number == (earlier.number + 1 if same_generation else 1)


class RawEntry(NamedTuple):
    position: Position
    encoded: bytes


# Holds only its latest entry: the regime, which every other service follows.
CLOCK = Stream(MATCHING, "clock")
COMMANDS = Stream(MATCHING, "commands", is_inbox=True)
REPORTS = Stream(MATCHING, "reports")
MARKET_DATA = Stream(MATCHING, "market_data")
REFERENCE = Stream(MATCHING, "reference")
TO_ROUTER = Stream(MATCHING, "to_router")
FROM_ROUTER = Stream(ROUTER, "from_router")
TO_AWAY = Stream(ROUTER, "to_away")
FROM_AWAY = Stream(AWAY, "from_away")
BROADCASTS = Stream(MATCHING, "broadcasts")
TO_AUCTION = Stream(MATCHING, "to_auction")
FROM_AUCTION = Stream(AUCTION, "from_auction")
ALERTS = Stream(AUCTION, "alerts")
TO_FEES = Stream(MATCHING, "to_fees")
BROKER_TRADES = Stream(AWAY, "broker_trades")
CHARGES = Stream(FEES, "charges")

# What the gateways pass on to subscribers.
FEEDS = (REPORTS, MARKET_DATA, BROADCASTS, ALERTS, CHARGES)

# What each stateful service reads, apart from the clock.
_INPUTS: dict[str, tuple[Stream, ...]] = {
    MATCHING: (FROM_ROUTER, FROM_AUCTION, COMMANDS),
    ROUTER: (TO_ROUTER, FROM_AWAY),
    AWAY: (REFERENCE, TO_AWAY, BROADCASTS),
    AUCTION: (TO_AUCTION,),
    FEES: (TO_FEES, BROKER_TRADES),
}

STATEFUL = tuple(_INPUTS)
JOURNALS = tuple(Stream(service, JOURNAL) for service in (ROUTER, AWAY, AUCTION))

# Each process of the cluster; `paperpit serve NAME` runs the package `paperpit_NAME`.
PROCESSES = ("matching", "router", "away", "auction", "fees", "gateway")

# The stateful service behind each gRPC service that the gateway passes on.
API_OWNERS = {
    "AccountService": MATCHING,
    "BookService": MATCHING,
    "InstrumentService": MATCHING,
    "OperatorService": MATCHING,
    "RoutingService": ROUTER,
    "AwayService": AWAY,
    "AuctionService": AUCTION,
    "FeeService": FEES,
    "BillingService": FEES,
}


def inputs(service: str) -> tuple[Stream, ...]:
    return _INPUTS[service] + (() if service == CLOCK.owner else (CLOCK,))


def owned(service: str) -> list[Stream]:
    streams = dict.fromkeys((CLOCK, *FEEDS, *JOURNALS, *chain.from_iterable(_INPUTS.values())))
    return [stream for stream in streams if stream.owner == service]
