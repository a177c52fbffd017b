"""QuickFIX itself, set up as the manual says. Any message that it rejects fails the test."""

import queue
import re
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.support.fix import now
from tests.support.processes import ROOT

CALL = "XYZ121222C00050000"
(SETTINGS,) = re.findall(r"```ini\n(.*?)```", (ROOT / "docs/fix.md").read_text(), re.S)
either_version = pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])


class Engine:
    def __init__(self, process):
        self._process, self._lines = process, queue.Queue()
        threading.Thread(target=lambda: list(map(self._lines.put, process.stdout))).start()

    def send(self, fields):
        print(fields, file=self._process.stdin, flush=True)
        return self

    def order(self, fields):
        return self.send(f"35=D|21=1|60={now()}|{fields}")

    def read(self):
        line = self._lines.get(timeout=60).strip().replace("\x01", "|")
        assert not line.startswith("rejected"), line
        self.last = dict(field.partition("=")[::2] for field in line.split("|"))
        return line

    def expect(self, *messages):
        for fields in messages:
            assert set(fields.split("|")) <= set((line := self.read()).split("|")), line
        return self

    def close(self):
        self._process.stdin.close()
        self._process.wait(60)


@pytest.fixture
def start(client, cluster, tmp_path, version, request):
    """Starts an engine. Only the port, the names and the version differ from the manual's."""
    name = version.replace(".", "")
    firm = f"{name}-{request.node.originalname[-20:]}"

    def start(target="PPIT"):
        dictionary = ROOT / f"services/fix/{name}.xml"
        if target != "PAPERPIT":
            dictionary = request.getfixturevalue("sample_data")(f"fix/{name}.xml")
        changes = {"7478": cluster.fix_port, "FIRM1": firm, "PPIT": target, "FIX.4.4": version}
        settings = SETTINGS.replace("FIX44.xml", str(dictionary))
        for old, new in changes.items():
            settings = settings.replace(f"={old}\n", f"={new}\n")
        (tmp_path / "settings").write_text(settings)
        command = [sys.executable, Path(__file__).with_name("quickfix_client.py"), "settings"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = running.enter_context(subprocess.Popen(command, cwd=tmp_path, text=True, **pipes))
        engine = Engine(process)
        running.callback(engine.close)
        engine.firm = firm
        return engine

    with ExitStack() as running:
        yield start


def event(version, in_44, in_42):
    return in_42 if version == "FIX.4.2" else in_44


@either_version
@pytest.mark.parametrize("target", ["PPIT", "PAPERPIT"])
def test_an_orders_whole_life(start, client, version, target):
    engine, other = start(target).expect("logon"), client.as_firm("B")
    parties = event(version, "453=1|448=DESK|447=D|452=3", "109=DESK")
    buy = f"55=XYZ|54=1|40=2|1=ACC|77=O|{parties}"
    engine.order(f"11=bad|{buy}|38=100|44=10.001").expect("11=bad|150=8")
    engine.order("11=odd|55=XYZ|54=1|40=2|38=100|44=10|110=5").expect("11=odd|150=8")
    engine.order(f"11=o1|{buy}|38=100|44=10").expect(f"11=o1|150=0|1=ACC|{parties}")
    engine.order(f"11=o1|{buy}|38=200|44=10").expect("11=o1|150=8|103=6")
    trade_id = other.sell("XYZ", 40, "10").fills[0].trade_id
    engine.expect("11=o1|39=1|32=40")
    client.correct_trade(trade_id, qty=30)
    engine.expect(event(version, "150=G|32=30", "20=2|32=30"))
    engine.send(f"35=G|11=o2|41=o1|{buy}|38=200|44=10.01").expect("11=o2|150=5")
    engine.send(f"35=G|11=no|41=o2|{buy}|38=200|44=10.01|59=1").expect("35=9|11=no|434=2")
    client.bust_trade(trade_id)
    engine.expect(event(version, "150=H|14=0", "20=1|14=0"))
    engine.send("35=H|11=o2|55=XYZ|54=1").expect(event(version, "150=I", "20=3"))
    engine.send("35=H|11=none|55=XYZ|54=1").expect("11=none|39=8")
    engine.send("35=F|11=c0|41=none|55=XYZ|54=1").expect("35=9|102=1")
    engine.send("35=F|11=c1|41=o2|55=XYZ|54=1").expect("11=c1|150=4")

    client.set_away_quote("XYZ", "ARCA", bid="9.00", ask="11.00")
    client.add_fault("drop_order", times=1)
    engine.order(f"11=held|{buy}|38=100|44=11").expect("11=held|150=0", "150=D")
    engine.send(f"35=G|11=less|41=held|{buy}|38=50|44=10.5").expect("11=less|150=E")
    client.advance("3s")
    engine.expect("150=D", "11=less|150=5")
    engine.send("35=F|11=c2|41=less|55=XYZ|54=1").expect("11=c2|150=4")
    client.add_fault("drop_order", times=1)
    engine.order(f"11=held2|{buy}|38=100|44=11").expect("11=held2|150=0", "150=D")
    engine.send("35=F|11=stop|41=held2|55=XYZ|54=1").expect("11=stop|150=6|39=6")
    client.advance("3s")
    engine.expect("150=D", "11=stop|150=4")
    engine.send("35=F|11=late|41=held2|55=XYZ|54=1").expect("35=9|102=0")
    engine.order(f"11=away|{buy}|38=100|44=11").expect("11=away|150=0", "150=D")
    client.advance("1s")
    engine.expect("11=away|39=2|30=ARCA")

    maturity = event(version, "541=20121222", "200=201212|205=22")
    series = f"55=XYZ|167=OPT|{maturity}|201=1"
    engine.order(f"11=call|{series}|202=50|54=1|40=2|38=5|44=1.05|77=O")
    while "11=call|" not in engine.read():
        assert engine.last["11"] == "away"
    other.sell(CALL, 2, "1.05")
    engine.expect(f"11=call|32=2|{series}")
    engine.order(f"11=ioc|{buy}|38=100|44=5|59=3").expect("11=ioc|150=0", "11=ioc|151=0")
    engine.order(f"11=pulled|{buy}|38=100|44=5|59=6|432=20121130|111=10").expect("11=pulled|150=0")
    client.as_firm(engine.firm).cancel("XYZ", "pulled")
    engine.expect("11=pulled|150=4")
    client.advance_to("17:30")
    engine.expect("11=call|150=C")
    engine.send("35=B|148=news|33=1|58=x").expect("35=j|380=3")
    engine.send("35=D|11=x").expect("35=3|373=1")


@either_version
def test_a_crash_and_a_resend(start, client, cluster, version):
    engine = start().expect("logon")
    engine.order("11=rest|55=XYZ|54=1|40=2|38=100|44=10").expect("34=2|11=rest|150=0")
    cluster.kill("fix", restart=False)
    for qty in (40, 60):
        client.as_firm("B").sell("XYZ", qty, "10")
    engine.send("expect 2").order("11=meanwhile|55=XYZ|54=1|40=2|38=100|44=9")
    cluster.revive()
    engine.expect("logon", "34=2|43=Y|11=rest|150=0", "11=rest|32=40|39=1", "11=rest|32=60|39=2")
    engine.expect("11=meanwhile|150=0")


@either_version
def test_an_exchange_that_has_forgotten_it(start, client, version):
    client.create_sandbox("gone")
    engine = start("PPIT.gone").expect("logon")
    engine.send("35=H|11=none|55=XYZ|54=1").expect("34=2|39=8")
    client.delete_sandbox("gone")
    engine.expect("35=5").close()
    client.create_sandbox("gone")
    engine = start("PPIT.gone").expect("logon")
    engine.send("35=H|11=none|55=XYZ|54=1").expect("34=3|39=8").close()
    client.delete_sandbox("gone")


@either_version
@pytest.mark.parametrize("target", ["PPIT", "PAPERPIT"])
def test_market_data_and_quotes(start, client, version, target):
    engine, other = start(target).expect("logon"), client.as_firm("B")
    client.set_firm(engine.firm, market_maker_in=["XYZ"])
    kinds, series = "267=3|269=0|269=1|269=2", "55=XYZ|167=OPT|200=201212|201=1|202=50"
    series = event(version, f"{series}|541=20121222", f"{series}|205=22")
    engine.send(f"35=V|262=no|263=0|264=0|{kinds}|146=1|55=NOPE").expect("35=Y|281=0")
    engine.send(f"35=V|262=md|263=1|264=0|265=1|{kinds}|146=1|{series}").expect("35=W|268=0")
    good, bad = (
        f"299=e1|{series}|132=1|133=1.1|134=5|135=5",
        "299=e2|55=XYZ|132=9|133=8|134=1|135=1",
    )
    engine.send(f"35=i|117=q1|1=MM|296=1|302=s|311=XYZ|304=2|295=2|{good}|{bad}")
    assert {engine.read() and engine.last["35"] for _ in range(2)} == {"b", "X"}
    trade_id = other.buy(CALL, 5, "1.10").fills[0].trade_id
    assert {engine.read() and engine.last["35"] for _ in range(2)} == {"8", "X"}
    engine.send(f"35=V|262=top|263=0|264=1|{kinds}|146=1|55={CALL}").expect("35=W|268=2")
    client.bust_trade(trade_id)
    assert {engine.read() and engine.last["35"] for _ in range(2)} == {"8", "X"}
    engine.send(f"35=i|117=q1|296=1|302=s|311=XYZ|304=1|295=1|{good}").expect("35=b|297=5|300=6")
    if (version, target) == ("FIX.4.2", "PPIT"):
        return
    engine.send("35=x|320=all|559=4").expect(f"35=y|560=0|893=Y|55=XYZ|55={CALL}")
    engine.send("35=x|320=odd|559=3").expect("35=y|560=1")
    engine.send("35=AF|584=all|585=7").expect("584=all|11=e1|912=Y")
    engine.send("35=AF|584=none|585=1|55=XYZ").expect("584=none|911=0")
    engine.send(f"35=V|262=md|263=2|264=0|{kinds}|146=1|{series}")
    engine.send(f"35=q|11=all|530=7|60={now()}").expect("35=r|533=1")
