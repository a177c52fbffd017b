import json
import os
import shlex
import sys
from functools import partial
from xml.etree import ElementTree

import pytest

from paperpit.tools.certify import program, scripted
from paperpit.tools.drill.candidate import Candidate
from tests.brokers.oms import Oms
from tests.support.processes import ROOT

OMS = f"{sys.executable} -m tests.brokers.oms"
HAS_NODE = (ROOT / "examples/node/node_modules").exists() or os.environ.get("CI")


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.fixture
def only(monkeypatch):
    """Leaves one case in the certification."""
    cases = scripted._cases()
    return lambda name: monkeypatch.setattr(scripted, "_cases", lambda: {name: cases[name]})


@pytest.mark.parametrize(
    ("firm", "broker"),
    [
        ("CONTRA", OMS),
        pytest.param(
            "B",
            "node examples/node/adapter.js",
            marks=pytest.mark.skipif(not HAS_NODE, reason="run `npm install` in examples/node"),
        ),
    ],
)
def test_a_correct_adapter_passes(cli, firm, broker):
    result = cli("certify", "--firm", firm, "--broker", broker, "--timeout", "30s", "--yes")
    assert result.stdout.endswith("15 passed, 0 failed, 0 pending\n")
    assert "checks little" not in result.stderr


class WithoutPositions(Oms):
    def books(self):
        return {"orders": super().books()["orders"], "positions": {}}


class DeafToReplaces(Oms):
    def on_replaced(self, order, report):
        pass


@pytest.mark.parametrize(
    ("make", "case", "truth"),
    [
        (WithoutPositions, "positions", "holds 0 XYZ"),
        (DeafToReplaces, "replace", "160 open"),
        (partial(Oms, bug="size_correction_ignored"), "correction", "25 filled"),
        (partial(Oms, bug="price_correction_ignored"), "correction", "-594"),
        (partial(Oms, bug="expiry_ignored"), "expiry", "expired"),
        (partial(Oms, bug="unsolicited_cancel_ignored"), "unsolicited_cancel", "system_issue"),
        (partial(Oms, bug="resends_under_new_id"), "resume", "OMS-000003"),
    ],
)
def test_what_the_confirm_protocol_cannot_see_fails(client, only, make, case, truth):
    only(case)
    (outcome,) = outcomes = scripted.blank_outcomes()
    scripted.certify(client, "B", outcomes, Candidate(make, {}, patience_s=2))
    assert outcome.status == "failed"
    assert truth in outcome.why


def test_a_late_adapter_is_known_and_its_failure_is_in_each_output(
    cli, only, monkeypatch, tmp_path
):
    only("bust")
    monkeypatch.setattr(program, "_SPEAKS_WITHIN_S", 0)
    html, junit = tmp_path / "result.html", tmp_path / "result.xml"
    options = ("--html", html, "--junit", junit, "--timeout", "3s", "--yes", "--json")
    output = cli("certify", "--firm", "B", "--broker", f"{OMS} bust_ignored", *options, status=1)
    result = json.loads(output.stdout)
    assert (result["protocol"], result["cases"][0]["status"]) == ("adapter", "failed")
    assert "trade_busted" in html.read_text()
    assert ElementTree.parse(junit).getroot().attrib["failures"] == "1"


def test_a_program_that_says_ready_can_be_held_to_the_confirm_protocol(cli):
    broker = shlex.join(["sh", "-c", "echo '{\"ready\": true}'; exec $0 examples/broker.py"])
    options = ("--protocol", "confirm", "--yes")
    result = cli("certify", "--firm", "B", "--broker", f"{broker} {sys.executable}", *options)
    assert result.stdout.endswith("10 passed, 0 failed, 0 pending\n")


def test_the_adapter_protocol_needs_a_command(cli):
    result = cli("certify", "--firm", "B", "--protocol", "adapter", status=2)
    assert "needs --broker" in result.stderr
