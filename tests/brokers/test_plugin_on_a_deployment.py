"""The plugin and the check after a deployment, over TLS with a token confined to a pattern."""

import json
import subprocess
import sys

import pytest

from paperpit import Client, Cluster
from paperpit.cli import run
from tests.support.manual import blocks, page
from tests.support.processes import ROOT
from tests.support.secured import OPERATOR, TOKENS, secure

CONFINED, OF_A_FIRM = "confined-0123456789", "of-a-firm-0123456789"
MORE_TOKENS = f"""\
  - {{token: {CONFINED}, roles: [operator], sandboxes: ["ci-*"]}}
  - {{token: {OF_A_FIRM}, firm: RED, roles: [operator], sandboxes: ["red-*"]}}
"""
SUITE = """
import os, subprocess, sys
import pytest

@pytest.mark.parametrize("number", range(3))
def test_it_is_fresh(paperpit, number):
    assert paperpit.sandbox.startswith("ci-")
    assert paperpit.broker.orders(include_finished=True) == []
    assert not paperpit.broker.buy("XYZ", 100, "10.00").refused

def test_a_program_finds_it(paperpit):
    command = [sys.executable, "-m", "paperpit", "buy", "XYZ", "1", "10.00"]
    subprocess.run(command, env=os.environ | paperpit.environment, check=True)
    assert len(paperpit.broker.orders()) == 1

def test_that_fails(paperpit):
    assert not paperpit.sandbox

def test_a_crash(paperpit):
    paperpit.cluster.kill("matching")
"""
CONFIGURED = """
def test_as_configured(paperpit):
    assert paperpit.broker.buy("QQA", 6, "1.00").reason == "bad_quantity"
    assert not paperpit.broker.buy("XYZ", 5, "1.00").refused
"""
OWN_CLUSTER = """
import pathlib, pytest, paperpit as package

@pytest.fixture(scope="module")
def paperpit_cluster():
    with package.Cluster(config=pathlib.Path("mine.yaml")) as cluster:
        yield cluster
"""
CONFIG = "instruments: [{symbol: QQA}]\nrules: {max_qty: 5}\n"


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    access = secure(folder := tmp_path_factory.mktemp("secured"))
    access.tokens.write_text(TOKENS + MORE_TOKENS)
    with Cluster(access=access) as cluster:
        yield cluster.target, folder / "ca.pem"


@pytest.fixture
def target(secured, monkeypatch):
    target, ca = secured
    monkeypatch.setenv("PAPERPIT_TOKEN", CONFINED)
    monkeypatch.setenv("PAPERPIT_CA", str(ca))
    yield target
    with Client(target, token=OPERATOR, ca=ca) as operator:
        assert operator.sandboxes() == []


def verdict(folder, source, *options):
    (folder / "test_mine.py").write_text(source)
    command = [sys.executable, "-m", "pytest", "-q", *options]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200).stdout
    return output.splitlines()[-1].partition(" in ")[0], output


def test_each_test_has_a_sandbox_under_xdist(target, tmp_path):
    (example,) = blocks(page("testing.md"), "py")
    found, output = verdict(tmp_path, SUITE + example, "--paperpit-target", target, "-n", "2")
    assert found == "1 failed, 5 passed, 1 skipped", output


@pytest.mark.parametrize(
    ("source", "options"),
    [("", ["--paperpit-config=mine.yaml"]), (OWN_CLUSTER, [])],
    ids=["option", "fixture"],
)
def test_the_projects_configuration_is_kept(target, tmp_path, source, options):
    (tmp_path / "mine.yaml").write_text(CONFIG)
    found, output = verdict(tmp_path, source + CONFIGURED, "--paperpit-target", target, *options)
    assert found == "1 passed", output


def test_the_same_option_configures_a_cluster(tmp_path):
    (tmp_path / "mine.yaml").write_text(CONFIG)
    found, output = verdict(tmp_path, CONFIGURED, "--paperpit-config=mine.yaml")
    assert found == "1 passed", output


def test_a_key_of_the_deployment_is_refused(target, tmp_path):
    (tmp_path / "mine.yaml").write_text(CONFIG + "subscriber_stall: 1s")
    options = "--paperpit-target", target, "--paperpit-config=mine.yaml"
    found, output = verdict(tmp_path, CONFIGURED, *options)
    assert found == "1 error"
    assert "cannot set subscriber_stall" in output


def test_a_missing_token_is_named(target, tmp_path, monkeypatch):
    monkeypatch.delenv("PAPERPIT_TOKEN")
    found, output = verdict(tmp_path, CONFIGURED, "--paperpit-target", target)
    assert found == "1 error"
    assert "--paperpit-target: " in output
    assert "token" in output


@pytest.mark.parametrize("token", [CONFINED, OF_A_FIRM])
def test_scenarios_run_with_a_confined_token(target, capfd, monkeypatch, token):
    monkeypatch.setenv("PAPERPIT_TOKEN", token)
    # These name FIRM1 and also act as it, so the token's own firm must not stand in for it.
    file = str(ROOT / "scenarios/fee_rules.yaml")
    assert run(["run", file, "--target", target, "--sandbox", "new", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["passed"] > 0
