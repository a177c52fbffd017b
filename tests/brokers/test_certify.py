import json
import sys
from xml.etree import ElementTree

import pytest

from tests.support.processes import ROOT, paperpit


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


def test_a_broker_passes_over_fix():
    broker = f"{sys.executable} -m tests.brokers.fix_broker"
    result = paperpit("certify", "--firm", "B", "--broker", broker, "--timeout", "30s")
    assert result.stdout.endswith("10 passed, 0 failed, 0 pending\n"), result.stdout + result.stderr
    assert "checks little" in result.stderr


def test_a_careless_broker_fails(cli, tmp_path):
    html, junit = tmp_path / "result.html", tmp_path / "result.xml"
    broker = f"{sys.executable} -m tests.brokers.careless_broker"
    options = ("--html", html, "--junit", junit, "--timeout", "8s", "--yes", "--json")
    output = cli("certify", "--firm", "<b>", "--broker", broker, *options, status=1).stdout
    cases = {case["name"]: case for case in json.loads(output)["cases"]}
    unpassed = {name: case["status"] for name, case in cases.items() if case["status"] != "passed"}
    assert unpassed == {"held_cancel": "failed", "bust": "failed", "close_order": "pending"}
    assert cases["bust"]["why"] == "the broker's books have 110 filled, and the truth is 50"
    assert "certification of &lt;b&gt;" in html.read_text()
    assert "trade_busted" in html.read_text()
    assert "checks little" in html.read_text()
    counts = ElementTree.parse(junit).getroot().attrib
    assert (counts["tests"], counts["failures"], counts["skipped"]) == ("10", "2", "1")
