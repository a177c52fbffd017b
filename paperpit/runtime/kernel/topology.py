"""Which services there are, which streams join them, and their keys in Redis.

All of a service's keys share one hash tag, so that a commit stays inside one slot.
"""

from itertools import chain
from typing import NamedTuple

MAX_PARTITIONS = 32


def matching(partition: int) -> str:
    return f"matching.{partition}"


# The first partition, which owns the clock. The streams below are named for it.
MATCHING = matching(0)
ROUTER = "router"
AWAY = "away"
AUCTION = "auction"
FEES = "fees"

# The name of the stream in which a service tells what it has done about each order.
JOURNAL = "journal"
# The name of the stream in which a service keeps the operator's calls, for recordings.
ACTS = "acts"
# The table in which a service records what a bug has made it set aside.
SET_ASIDE = "set_aside"
# The router's table that the audit reads too.
ERROR_POSITIONS = "error_positions"
# Matching's tables that a save or a restore looks into.
OPEN_ORDERS, SESSIONS = "orders", "sessions"


KEY_PREFIX = "paperpit:"


class Key(str):
    """A key that each sandbox has for itself, spelled as the default exchange has it."""

    __slots__ = ()


def key(service: str, name: str) -> Key:
    return Key(shared_key(service, name))


def shared_key(service: str, name: str) -> str:
    """A key of which the whole deployment has one."""
    return f"{KEY_PREFIX}{{{service}}}:{name}"


# Exists for as long as a sandbox does.
LIFE = key("sandboxes", "life")
# These exist while an exchange is being saved; see redis/saving/change_log.py.
SAVING, CHANGE_LOG = key("sandboxes", "saving"), key("sandboxes", "change_log")


def presence_key(gateway: str) -> str:
    """Exists for as long as that gateway process lives."""
    return shared_key("gateway", f"alive:{gateway}")


class Stream(NamedTuple):
    owner: str
    name: str
    # An inbox is written by the gateways, and so goes on through a reset.
    is_inbox: bool = False

    @property
    def key(self) -> Key:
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


# Holds only its latest entry: the clock state, which every other service follows.
CLOCK = Stream(MATCHING, "clock")
# At a reset, what the other partitions are to list.
SETUP = Stream(MATCHING, "setup")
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
# Read only by the audit: that each execution was priced, even if at nothing.
RECEIPTS = Stream(FEES, "receipts")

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

JOURNALS = tuple(Stream(service, JOURNAL) for service in (MATCHING, ROUTER, AWAY, AUCTION))

# Each process of the cluster; `paperpit serve NAME` runs the package `paperpit_NAME`.
PROCESSES = ("matching", "router", "away", "auction", "fees", "gateway")
# Further front ends, which are clients of the gateway.
FRONT_ENDS = ("fix", "console")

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


class Topology:
    """The services and streams of an exchange with so many matching partitions."""

    def __init__(self, partitions: int = 1) -> None:
        self.partitions = partitions
        self.matching = tuple(map(matching, range(partitions)))
        self._inputs = {
            name: (
                *((SETUP,) if partition else ()),
                *(self.each(s)[partition] if s.is_inbox else s for s in _INPUTS[MATCHING]),
            )
            for partition, name in enumerate(self.matching)
        } | {
            service: tuple(chain.from_iterable(map(self.each, streams)))
            for service, streams in _INPUTS.items()
            if service != MATCHING
        }
        self.stateful = tuple(self._inputs)
        self.acts = tuple(Stream(service, ACTS) for service in (*self.matching, ROUTER, AWAY))
        feeds = chain.from_iterable(map(self.each, (*FEEDS, *JOURNALS)))
        self._streams = dict.fromkeys(
            (CLOCK, RECEIPTS, *feeds, *self.acts, *chain(*self._inputs.values()))
        )
        self._owned = {
            service: [stream for stream in self._streams if stream.owner == service]
            for service in self.stateful
        }

    def each(self, stream: Stream) -> tuple[Stream, ...]:
        """A stream of matching in every partition; any other stream alone."""
        if stream.owner != MATCHING:
            return (stream,)
        return tuple(stream._replace(owner=name) for name in self.matching)

    def inputs(self, service: str) -> tuple[Stream, ...]:
        return self._inputs[service] + (() if service == CLOCK.owner else (CLOCK,))

    def owned(self, service: str) -> list[Stream]:
        return self._owned[service]

    def partition(self, service: str) -> int:
        """0 for a service that is not matching."""
        return self.matching.index(service) if service in self.matching else 0
