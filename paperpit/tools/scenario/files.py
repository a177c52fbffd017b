"""Scenario files, read and checked in full before anything runs."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from paperpit.config import MarketEntries
from paperpit.files.text import FileError
from paperpit.files.yaml import Document, read_documents
from paperpit.market import times
from paperpit.market.notation import Moment, Written
from paperpit.market.refusals import Invalid
from paperpit.tools.scenario.steps import auctions, book, broker, fees, operator, routing
from paperpit.tools.scenario.steps.base import Action
from paperpit.v1 import operator_pb2

_SUFFIXES = (".yaml", ".yml")


class Step(Written):
    """Exactly one of these keys."""

    order: book.EnterOrder | None = None
    peg: book.EnterPeg | None = None
    quote: book.SendQuote | None = None
    cancel: book.CancelOrder | None = None
    replace: book.ReplaceOrder | None = None
    mass_cancel: book.MassCancel | None = None
    expect: book.ExpectOrder | None = None
    expect_book: book.ExpectBook | None = None
    expect_position: book.ExpectPosition | None = None

    away_quote: routing.SetAwayQuote | None = None
    last_sale: routing.SetLastSale | None = None
    latency: routing.SetLatency | None = None
    fault: routing.AddFault | None = None
    clear_faults: routing.ClearFaults | None = None
    self_help: routing.SetSelfHelp | None = None
    release: routing.Release | None = None
    operator_cancel: routing.OperatorCancel | None = None
    expect_nbbo: routing.ExpectNbbo | None = None
    expect_errors: routing.ExpectErrors | None = None

    facilitate: auctions.Facilitate | None = None
    solicit: auctions.Solicit | None = None
    respond: auctions.Respond | None = None
    close_order: auctions.EnterCloseOrder | None = None
    official_close: auctions.SetOfficialClose | None = None
    designate: auctions.Designate | None = None
    expect_alerts: auctions.ExpectAlerts | None = None

    bust: fees.Bust | None = None
    correct: fees.Correct | None = None
    connectivity: fees.SetConnectivity | None = None
    trial: fees.StartTrial | None = None
    expect_fees: fees.ExpectFees | None = None
    expect_invoice: fees.ExpectInvoice | None = None

    broker_order: broker.BrokerOrder | None = None
    broker_cancel: broker.BrokerCancel | None = None
    broker_replace: broker.BrokerReplace | None = None
    expect_broker: broker.ExpectBroker | None = None

    halt: operator.Halt | None = None
    resume: operator.Resume | None = None
    wait: operator.WrittenWait | None = None
    at: operator.WrittenAt | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_one_step(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return written
        if len(written) != 1:
            keys = ", ".join(written) or "none"
            raise Invalid(f"a step has one key, and this has {keys}; start each step with `-`")
        return {key: {} if value is None else value for key, value in written.items()}

    @property
    def action(self) -> Action:
        (name,) = self.model_fields_set
        action: Action = getattr(self, name)
        return action


class Script(MarketEntries):
    name: str = ""
    start_ns: Moment = times.parse_moment("2012-11-20 10:00:00")
    steps: list[Step] = Field(min_length=1)

    def to_setup(self) -> operator_pb2.Setup:
        setup = super().to_setup()
        setup.clock_mode, setup.start_ns = operator_pb2.CLOCK_MODE_MANUAL, self.start_ns
        return setup


@dataclass(frozen=True, slots=True)
class Scenario:
    script: Script
    document: Document

    @property
    def name(self) -> str:
        return self.script.name or f"{self.document.source}:{self.document.line()}"


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = sorted(file for file in path.rglob("*") if file.suffix.lower() in _SUFFIXES)
    if not found:
        raise FileError(path, None, "this folder holds no .yaml or .yml file")
    return found


def bundled_folder() -> Path:
    """Beside the package: as a wheel has put it, or as it is in a checkout."""
    beside = Path(__file__).parents[3]
    installed = beside / "paperpit_scenarios"
    return installed if installed.is_dir() else beside / "scenarios"


def load_scenarios(paths: Iterable[Path]) -> list[Scenario]:
    scenarios = []
    for file in dict.fromkeys(file for path in paths for file in _files(path)):
        documents = read_documents(file)
        if not documents:
            raise FileError(file, None, "this file holds no scenario")
        scenarios += [Scenario(document.read(Script), document) for document in documents]
    return scenarios
