import os
import subprocess

import pytest

from paperpit.client import temporary_sandbox
from tests.support.processes import ROOT

EXAMPLE = ROOT / "examples/node"

pytestmark = pytest.mark.skipif(
    not (EXAMPLE / "node_modules").exists() and not os.environ.get("CI"),
    reason="run `npm install` in examples/node",
)


def test_the_node_client_trades(client, cluster):
    command = ["node", EXAMPLE / "client.js", cluster.target, "XYZ"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stderr
    assert result.stdout.splitlines()[-1] == "fill 40 at 10250000 leaves 60"
    assert client.as_firm("NODE").positions()[0].net_qty == 40


def test_it_trades_in_the_sandbox_that_the_environment_names(client, cluster, monkeypatch):
    with temporary_sandbox(client.as_firm("NODE")) as mine:
        monkeypatch.setenv("PAPERPIT_SANDBOX", mine.sandbox)
        subprocess.run(["node", EXAMPLE / "client.js", cluster.target], check=True, timeout=60)
        assert mine.positions()[0].net_qty == 40
