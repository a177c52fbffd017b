"""Tokens that are confined to sandboxes, and the log of who did what."""

import json
import re
from contextlib import ExitStack

import grpc
import pytest

from paperpit import Client, Cluster, stock
from paperpit.access import AccessFiles, Grant
from paperpit.client import NotAllowed, Refused
from paperpit.market.names import check_sandbox_name
from paperpit.market.refusals import Invalid
from paperpit.protocol.contract import SERVICES
from paperpit_gateway.sandbox_api import name_fitting
from tests.cluster.test_access import let_in

ROOT, RED, TRADER, PAIR = (f"{name}-0123456789abcdef" for name in ("root", "red", "trader", "pair"))
TOKENS = f"""
tokens:
  - {{token: {ROOT}, roles: [operator]}}
  - {{token: {RED}, label: red-ci, roles: [operator], sandboxes: [red-*]}}
  - {{token: {TRADER}, firm: A, roles: [trader], sandboxes: [red-1]}}
  - {{token: {PAIR}, firm: B, roles: [operator], sandboxes: [left, right]}}
"""


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    path = tmp_path_factory.mktemp("access") / "tokens.yaml"
    path.write_text(TOKENS)
    with Cluster(access=AccessFiles(path), log_level="debug") as cluster:
        yield cluster
        assert not any(token in cluster.log() for token in (ROOT, RED, TRADER, PAIR))


@pytest.fixture
def connect(cluster):
    with ExitStack() as stack:

        def connect(token, sandbox=None):
            return stack.enter_context(Client(cluster.target, token=token, sandbox=sandbox))

        root = connect(ROOT)
        for name in ("red-1", "blue-1"):
            root.create_sandbox(name)
        yield connect
        for sandbox in root.sandboxes():
            root.delete_sandbox(sandbox.name)


@pytest.mark.parametrize("sandbox", [None, "blue-1", "blue-2", "red", "RED-1", ""])
def test_a_confined_operator_can_do_nothing_elsewhere(cluster, connect, sandbox):
    headers = [("authorization", f"Bearer {RED}")]
    headers += [("paperpit-sandbox", sandbox)] * (sandbox is not None)
    with grpc.insecure_channel(cluster.target) as channel:
        assert let_in(channel, headers, SERVICES.keys() - {"SandboxService"}) <= {
            "CreateSandboxFrom"
        }


def test_a_confined_token_has_its_roles_in_its_own(connect):
    connect(RED, "red-1").reset([stock("XYZ")], start="2012-11-20 10:00")
    trader = connect(TRADER, "red-1")
    assert trader.buy("XYZ", 1, "10").order.firm == "A"
    for call in (trader.reset, trader.create_sandbox, lambda: trader.delete_sandbox("red-1")):
        with pytest.raises(NotAllowed, match="needs the role operator"):
            call()
    assert len(connect(ROOT, "red-1").book("XYZ").bids) == 1


def test_a_confined_token_learns_nothing_of_other_names(connect):
    red = connect(RED)
    for call in (red.create_sandbox, red.delete_sandbox, lambda name: red.in_sandbox(name).clock()):
        texts = set()
        for name in ("blue-1", "blue-2"):
            with pytest.raises(NotAllowed, match=r"confined to the sandboxes red-\*") as refusal:
                call(name)
            texts.add(str(refusal.value).replace(name, ""))
        assert len(texts) == 1
    red.create_sandbox("red-2")
    listed = {
        token: [one.name for one in connect(token).sandboxes()] for token in (ROOT, RED, TRADER)
    }
    assert listed == {
        ROOT: ["blue-1", "red-1", "red-2"],
        RED: ["red-1", "red-2"],
        TRADER: ["red-1"],
    }


def test_a_made_up_name_fits_the_token(connect):
    assert re.fullmatch("red-[0-9a-f]{8}", connect(RED).create_sandbox().name)
    pair = connect(PAIR)
    assert [pair.create_sandbox().name for _ in range(2)] == ["left", "right"]
    with pytest.raises(Refused, match="already a sandbox"):
        pair.create_sandbox()


@pytest.mark.parametrize("pattern", ["*", "**", "*-ci", "a*b*c", "a" * 39 + "*", "*" + "_" * 39])
def test_every_pattern_has_a_name_that_fits(pattern):
    grant = Grant(None, frozenset(), (pattern,))
    assert grant.may_use(check_sandbox_name(name_fitting(pattern)))
    assert not grant.may_use(None)


def test_the_log_tells_who_did_what(cluster, connect):
    red = connect(RED, "red-log")
    red.create_sandbox("red-log")
    red.reset([stock("XYZ")], start="2012-11-20 10:00")
    red.advance("1s")
    red.set_clock("manual")
    red.add_fault("reject")
    red.clear_faults()
    with pytest.raises(Refused):
        red.advance_to("2012-11-19 10:00")
    connect(ROOT).delete_sandbox("red-log")
    lines = [json.loads(line) for line in cluster.log().splitlines() if '"peer"' in line]
    lines = [line for line in lines if line.get("sandbox") == "red-log"]
    acts = "create sandbox", "reset", "advance clock", "set clock", "add fault", "clear faults"
    assert [(line["event"], line["token"], line["outcome"]) for line in lines] == [
        *((act, "red-ci", "OK") for act in acts),
        ("advance clock", "red-ci", "FAILED_PRECONDITION"),
        ("delete sandbox", "entry 1", "OK"),
    ]
    assert all("127.0.0.1" in line["peer"] for line in lines)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sandboxes: []", "at least 1 item"),
        ("sandboxes:", "sandboxes"),
        ("sandboxes: null", "sandboxes"),
        ("sandboxes: ['']", "name of a sandbox"),
        ("sandboxes: [red-?]", "name of a sandbox"),
        ("sandbox: [red]", "the nearest known key is 'sandboxes'"),
        (f"label: {RED}", "a token in its label"),
    ],
)
def test_a_slip_in_the_file_never_frees_a_token(tmp_path, line, cause):
    path = tmp_path / "tokens.yaml"
    path.write_text(f"tokens:\n- token: {RED}\n  roles: [operator]\n  {line}\n")
    with pytest.raises(Invalid, match=cause) as refusal:
        AccessFiles(path).load("127.0.0.1")
    assert RED not in str(refusal.value)
