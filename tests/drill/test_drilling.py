"""The drill against a real exchange: it finds planted bugs, and passes correct brokers."""

import json
import shlex
import sys
from functools import partial
from xml.etree import ElementTree

import pytest

from paperpit import Client
from paperpit.files.yaml import parse_documents
from paperpit.testing.drilling import drill
from paperpit.tools.drill.builtin import BuiltinBroker
from paperpit.tools.drill.candidate import Candidate
from paperpit.tools.scenario.files import Scenario, Script
from paperpit.tools.scenario.runner import run_scenario
from tests.brokers.oms import Oms
from tests.support.processes import ROOT

PATIENCE_S = 30


class BlockingBroker:
    """The simplest that is right: it waits for each answer, and asks the exchange for its books."""

    def __init__(self, environment):
        target, firm = environment["PAPERPIT_TARGET"], environment["PAPERPIT_FIRM"]
        self.client = Client(target, firm, sandbox=environment.get("PAPERPIT_SANDBOX"))
        self.close, self.requests = self.client.close, 0

    def instruct(self, told):
        symbol, wire_id = told["symbol"], "w" + told["order_id"]
        if told["action"] == "order":
            terms = told["side"], told["qty"], told["price"]
            self.client.submit(symbol, *terms, order_id=wire_id, tif=told["tif"])
        elif told["action"] == "cancel":
            self.client.cancel(symbol, wire_id)
        else:
            self.client.replace(symbol, wire_id, qty=told["qty"], price=told["price"])

    def books(self):
        orders = self.client.orders(include_finished=True)
        return {
            "orders": {o.order_id[1:]: {"filled": o.cum_qty, "open": o.leaves_qty} for o in orders},
            "positions": {one.symbol: one.net_qty for one in self.client.positions()},
        }


def with_bug(bug):
    return lambda environment: Oms(environment, bug)


def failure_of(client, text, make, patience_s=PATIENCE_S):
    (document,) = parse_documents(text, "a scenario")
    scenario = Scenario(document.read(Script), document)
    return run_scenario(scenario, client, Candidate(make, {}, patience_s)).failure


@pytest.mark.parametrize(
    ("make", "faults", "runs"), [(BuiltinBroker, "all", 10), (BlockingBroker, "default", 2)]
)
def test_a_correct_broker_passes(client, tmp_path, make, faults, runs):
    options = {"runs": runs, "faults": faults, "patience_s": PATIENCE_S, "out": tmp_path}
    result = drill(client, "", make, seed=1, **options)
    assert (result.runs, result.warnings, client.sandboxes()) == (runs, [], [])
    if runs == 10:
        assert set(result.missed) <= {"stale_market_data"}


@pytest.mark.parametrize(
    ("bug", "says"),
    [
        ("bust_ignored", "It missed or ignored this report"),
        ("resends_under_new_id", "a second time, under the new id"),
    ],
)
def test_a_bug_is_shrunk_to_a_file_that_fails_only_with_it(client, tmp_path, bug, says):
    with pytest.raises(AssertionError, match=says):
        drill(client, "", with_bug(bug), seed=1, patience_s=2, out=tmp_path)
    (text,) = (path.read_text() for path in tmp_path.iterdir())
    assert len(parse_documents(text, "")[0].read(Script).steps) <= 10
    assert says in failure_of(client, text, with_bug(bug), patience_s=2).message
    assert failure_of(client, text, Oms) is None


def test_the_command_writes_json_junit_and_a_page(cli, tmp_path):
    broker = shlex.join([sys.executable, str(ROOT / "examples/buggy_adapter.py")])
    options = "--seed", 530, "--patience", "2s", "--out", tmp_path, "--json"
    result = json.loads(cli("drill", "--broker", broker, *options, status=1).stdout)
    (failure,) = result["failures"]
    assert failure["steps"] == 5
    assert "pending_cancel" in failure["text"]
    assert result["reached"]["cancel while routed"]
    junit = ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert (junit.get("tests"), junit.get("failures")) == (str(result["runs"]), "1")
    page = (tmp_path / "report.html").read_text()
    assert page.count('<tr class="report wrong">') == 1
    assert cli("run", failure["file"], "--yes").stdout.endswith("1 passed, 0 failed\n")


WITHHELD = """
instruments: [{symbol: XYZ}]
steps:
  - broker_order: {id: a, side: buy, qty: 300, price: 10.00}
  - fault: {kind: hold_reports}
  - order: {id: b, firm: OTHER, side: sell, qty: 100, price: 10.00}
  - expect_broker:
"""


class Misstating(BuiltinBroker):
    """Once it has been asked to, it says that its order has this filled and open size."""

    def __init__(self, sizes, has_begun, environment):
        super().__init__(environment)
        self.sizes, self.has_begun = sizes, has_begun

    def books(self):
        books = super().books()
        if self.has_begun():
            books["orders"]["a"] = dict(zip(("filled", "open"), self.sizes, strict=True))
        return books


@pytest.mark.parametrize(
    ("sizes", "is_sound"), [((0, 300), True), ((100, 200), True), ((0, 0), False)]
)
def test_while_reports_are_withheld_only_a_state_that_was_true_will_do(
    client, monkeypatch, sizes, is_sound
):
    monkeypatch.setattr("paperpit.tools.drill.examination._BRIEF_S", 2)
    make = partial(Misstating, sizes, lambda: any(f.withholding for f in client.faults()))
    assert (failure_of(client, WITHHELD, make, patience_s=2) is None) == is_sound


class Meddling(BuiltinBroker):
    def __init__(self, change, environment):
        super().__init__(environment)
        self.change = change

    def instruct(self, told):
        for instruction in self.change(told):
            super().instruct(instruction)


@pytest.mark.parametrize(
    ("change", "says"),
    [
        (lambda told: [told | {"tif": "gtc"}], "and sent buy 300 XYZ @ 10.00 gtc instead"),
        (lambda told: [told | {"order_id": "z", "qty": 1}, told], "and sent buy 1 XYZ"),
        (lambda told: [told, told | {"action": "cancel"}], "which nobody asked for"),
        (lambda told: [told, told | {"action": "replace", "qty": 400}], "was told no such thing"),
    ],
)
def test_the_wire_is_watched(client, change, says):
    scenario = WITHHELD.replace("  - fault: {kind: hold_reports}\n", "  - wait: 1s\n")
    assert says in failure_of(client, scenario, partial(Meddling, change)).message


def test_a_broker_that_raises_has_died(client):
    failure = failure_of(client, WITHHELD, partial(Meddling, lambda told: [1 / 0]))
    assert "the broker raised ZeroDivisionError" in failure.message
