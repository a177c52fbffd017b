"""The `paperpit` fixture keeps every part of its cluster's configuration."""

import pytest

from paperpit import Cluster
from paperpit.client.fields import moment_ns
from paperpit.config import Config
from paperpit.files.yaml import parse_one
from paperpit.market.default_market import default_fee_schedule
from paperpit.testing.exchange import fresh_exchange
from paperpit.testing.setup import setup_for_test
from paperpit.v1 import instruments_pb2
from paperpit.v1 import operator_pb2 as pb

CALL = "XYZ121222C00050000"
CONFIG = """\
instruments: [{symbol: QQA}, {symbol: XYZ, listing: NASDAQ}]
chains: [{underlying: QQA, price: "20.00"}]
firms: [{id: BROKER, market_maker_in: [QQA]}]
rules: {max_qty: 500}
clock: {start: "2012-12-03 11:00:00"}
traffic: true
traffic_seed: 7
"""


def setup(text, traffic=False):
    return setup_for_test(parse_one(text, "config", Config), traffic)


def test_every_test_starts_as_configured(tmp_path):
    (path := tmp_path / "config.yaml").write_text(CONFIG)
    with Cluster(config=path) as cluster:
        path.write_text("An edit after the start changes nothing.")
        for _ in range(2):
            with fresh_exchange(cluster) as exchange:
                broker = exchange.broker
                assert broker.instrument("XYZ").listing == "NASDAQ"
                assert broker.instrument(CALL).ticks == "penny"
                assert len(broker.instruments("QQA")) > 1
                assert broker.buy("QQA", 501, "1.00").reason == "bad_quantity"
                assert f"{broker.clock().time:%F %R}" == "2012-12-03 11:00"
                assert (broker.traffic().on, broker.traffic().seed) == (True, 7)
                broker.advance("2s")
                assert not broker.peg("QQA", "buy", 100).refused


def test_without_a_configuration_only_the_samples_are_listed():
    plain = setup_for_test(Config(), traffic=False)
    assert [one.symbol for one in plain.instruments] == ["XYZ", CALL]
    assert (plain.clock_mode, plain.traffic.on) == (pb.CLOCK_MODE_MANUAL, False)


def test_the_fee_schedule_is_kept():
    lines = "".join(f"  {line}\n" for line in default_fee_schedule().splitlines())
    config = parse_one(f"fee_schedule:\n{lines}", "config", Config)
    assert setup_for_test(config, traffic=False).fee_schedule == config.fee_schedule.text() != ""


@pytest.mark.parametrize(
    ("clock", "mode", "start", "speed", "has_call"),
    [
        ("{}", pb.CLOCK_MODE_MANUAL, "2012-11-20 10:00", 1, True),
        ("{mode: running}", pb.CLOCK_MODE_RUNNING, "2012-11-20 10:00", 1, True),
        ("{speed: 60}", pb.CLOCK_MODE_RUNNING, "2012-11-20 10:00", 60, True),
        ("{start: '2020-03-02 09:30'}", pb.CLOCK_MODE_MANUAL, "2020-03-02 09:30", 1, False),
        ("{mode: wall}", pb.CLOCK_MODE_WALL, None, 1, False),
    ],
)
def test_the_clock_is_filled_in_and_an_expired_call_left_out(clock, mode, start, speed, has_call):
    found = setup(f"clock: {clock}")
    assert (found.clock_mode, found.speed) == (mode, speed)
    assert found.start_ns == (moment_ns(start) if start else 0)
    assert (CALL in [one.symbol for one in found.instruments]) == has_call


@pytest.mark.parametrize(
    ("text", "of_cluster", "on"),
    [("traffic: true", False, True), ("traffic: false", True, False), ("rules: {}", True, True)],
)
def test_traffic_follows_the_file_and_then_the_cluster(text, of_cluster, on):
    assert setup(text, of_cluster).traffic.on == on


@pytest.mark.parametrize(
    "text",
    [
        f"instruments: [{{symbol: {CALL}, ticks: all_penny}}]",
        "chains: [{underlying: XYZ, price: '50.00', ticks: all_penny}]",
    ],
)
def test_the_sample_call_has_the_configured_ticks(text):
    (call,) = [one for one in setup(text).instruments if one.symbol == CALL]
    assert call.option.ticks == instruments_pb2.TICKS_ALL_PENNY
