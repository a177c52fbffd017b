"""The configuration file, and the parts of it that scenario files share."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from paperpit.files.text import read_text
from paperpit.files.yaml import MAX_CHARACTERS, parse_one
from paperpit.market.chains import complete_chain
from paperpit.market.default_market import default_chains, default_stocks
from paperpit.market.fee_schedule import Schedule
from paperpit.market.instruments import complete_instrument
from paperpit.market.notation import (
    Amount,
    Duration,
    FirmName,
    Moment,
    SymbolText,
    TimeOfDay,
    Whole,
    Written,
    word_of,
)
from paperpit.market.refusals import Invalid
from paperpit.market.rules import Rules
from paperpit.market.times import SECOND
from paperpit.v1 import instruments_pb2, operator_pb2

MAX_SPEED = 3_600


class InstrumentEntry(Written):
    symbol: SymbolText
    listing: str | None = None
    also_listed: str | None = None
    tier: Annotated[Whole, Field(ge=1, le=2)] | None = None
    round_lot: Annotated[Whole, Field(gt=0)] | None = None
    ticks: Annotated[instruments_pb2.Ticks.ValueType, word_of(instruments_pb2.Ticks)] | None = None

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        self.to_message()
        return self

    def to_message(self) -> instruments_pb2.Instrument:
        instrument = instruments_pb2.Instrument(symbol=self.symbol)
        if self.listing or self.also_listed or self.tier or self.round_lot:
            instrument.equity.listing = self.listing or ""
            instrument.equity.also_listed = self.also_listed or ""
            instrument.equity.tier = self.tier or 0
            instrument.equity.round_lot = self.round_lot or 0
            complete_instrument(instrument)
        if self.ticks:
            instrument.option.ticks = self.ticks
        return complete_instrument(instrument)


class ChainEntry(Written):
    underlying: str
    price_micros: Amount
    ticks: Annotated[instruments_pb2.Ticks.ValueType, word_of(instruments_pb2.Ticks)] = (
        instruments_pb2.TICKS_STANDARD
    )
    strikes: Annotated[Whole, Field(ge=1, le=10**6)] = 0
    monthlies: Annotated[Whole, Field(ge=1, le=10**6)] = 0
    weeklies: Annotated[Whole, Field(ge=0, le=10**6)] = 0
    dollar_strikes: bool = False

    @model_validator(mode="after")
    def _is_sound(self) -> Self:
        self.to_message()
        return self

    def to_message(self) -> instruments_pb2.Chain:
        return complete_chain(instruments_pb2.Chain(**dict(self)))


class FirmEntry(Written):
    id: FirmName
    market_maker_in: list[SymbolText] = Field(default_factory=list)
    affiliates: list[FirmName] = Field(default_factory=list)
    solicitation_notice: bool = True
    accepts_crosses_from: list[FirmName] = Field(default_factory=list)

    def to_message(self) -> operator_pb2.Firm:
        return operator_pb2.Firm(**self.model_dump())


def _once_each(key: str) -> AfterValidator:
    def check(entries: list[Written]) -> list[Written]:
        for name, count in Counter(getattr(entry, key) for entry in entries).items():
            if count > 1:
                raise Invalid(f"{name} is given {count} times")
        return entries

    return AfterValidator(check)


Instruments = Annotated[list[InstrumentEntry], _once_each("symbol")]
Firms = Annotated[list[FirmEntry], _once_each("id")]


class ClockEntry(Written):
    mode: Annotated[operator_pb2.ClockMode.ValueType, word_of(operator_pb2.ClockMode)] = (
        operator_pb2.CLOCK_MODE_RUNNING
    )
    start_ns: Moment = 0
    speed: Annotated[Whole, Field(ge=1, le=MAX_SPEED)] = 1

    @model_validator(mode="after")
    def _wall_has_no_start(self) -> Self:
        if self.mode == operator_pb2.CLOCK_MODE_WALL and self.start_ns:
            raise Invalid("the wall clock takes no start; choose manual or running")
        return self


class MarketEntries(Written):
    """The keys that a configuration and a scenario have in common."""

    # In a configuration without this key or `chains`, the exchange lists a few of each.
    instruments: Instruments | None = None
    chains: Annotated[list[ChainEntry], _once_each("underlying")] = Field(default_factory=list)
    firms: Firms = Field(default_factory=list)
    rules: Rules = Field(default_factory=Rules)
    fee_schedule: Schedule | None = None

    def to_setup(self) -> operator_pb2.Setup:
        return operator_pb2.Setup(
            instruments=[entry.to_message() for entry in self.instruments or ()],
            chains=[entry.to_message() for entry in self.chains],
            firms=[entry.to_message() for entry in self.firms],
            rules=self.rules.settings(changed_only=True),
            fee_schedule=self.fee_schedule.text() if self.fee_schedule else "",
        )


class FixSettings(Written):
    # The acceptor's CompID for sessions in standard FIX, and for those with Paperpit's own tags.
    standard_comp_id: FirmName = "PPIT"
    comp_id: FirmName = "PAPERPIT"
    # If given, only these SenderCompIDs may log on.
    senders: list[FirmName] | None = None
    reset_on_logon: bool = False
    # When each day's sequence numbers end, by the real time in New York.
    daily_reset: TimeOfDay | None = None


class Config(MarketEntries):
    clock: ClockEntry = Field(default_factory=ClockEntry)
    traffic: bool = True
    traffic_seed: Whole = 0
    # How much of each stream is kept for subscribers that resume.
    retention_mb: Annotated[Whole, Field(gt=0)] = 256
    # A subscriber that reads nothing for this long is cut off.
    subscriber_stall_ns: Annotated[Duration, Field(gt=0)] = 10 * SECOND
    # What one gateway takes from one firm.
    max_commands_per_second: Annotated[Whole, Field(gt=0)] = 500_000
    max_subscriptions: Annotated[Whole, Field(gt=0)] = 1_000
    # What one matching partition has memory for. Unlike a rule, no reset's setup can lift it.
    max_total_open_orders: Annotated[Whole, Field(gt=0)] | None = None
    max_sandboxes: Annotated[Whole, Field(ge=0, le=1_000)] = 256
    # What each sandbox may have: open orders in one partition, and data in Redis.
    max_sandbox_orders: Annotated[Whole, Field(gt=0)] = 100_000
    max_sandbox_mb: Annotated[Whole, Field(gt=0)] = 256
    # The data that a saved file may bring to the default exchange.
    max_restore_mb: Annotated[Whole, Field(gt=0)] = 4_096
    fix: FixSettings = Field(default_factory=FixSettings)

    def to_setup(self) -> operator_pb2.Setup:
        setup, clock = super().to_setup(), self.clock
        setup.clock_mode, setup.start_ns, setup.speed = clock.mode, clock.start_ns, clock.speed
        setup.traffic.on, setup.traffic.seed = self.traffic, self.traffic_seed
        return setup


def lay_over(setup: operator_pb2.Setup, changes: operator_pb2.Setup) -> None:
    """Applies a reset's `changes` to the setup that it starts from."""
    if changes.clock_mode == operator_pb2.CLOCK_MODE_WALL:
        setup.start_ns = 0
    setup.MergeFrom(changes)
    if changes.HasField("traffic"):
        setup.traffic.on = changes.traffic.on


def load_config(path: Path | None) -> Config:
    return parse_one(read_text(path, MAX_CHARACTERS), path, Config) if path else Config()


# The keys that hold for every exchange in a deployment, since no setup carries them.
DEPLOYMENT_KEYS = frozenset(Config.model_fields) - {
    *MarketEntries.model_fields,
    "clock",
    "traffic",
    "traffic_seed",
}


class SandboxConfig(Config):
    traffic: bool = False

    @field_validator(*DEPLOYMENT_KEYS, mode="before")
    @classmethod
    def _is_refused(cls, _: object) -> None:
        raise Invalid("a sandbox cannot have this key; only the deployment's configuration can")


def load_sandbox_setup(path: Path) -> operator_pb2.Setup:
    config = parse_one(read_text(path, MAX_CHARACTERS), path, SandboxConfig)
    setup = config.to_setup()
    if config.instruments is None and not config.chains:
        setup.MergeFrom(operator_pb2.Setup(instruments=default_stocks(), chains=default_chains()))
    return setup
