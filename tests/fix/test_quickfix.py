import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import ROOT

SETTINGS = """
[DEFAULT]
ConnectionType=initiator
StartTime=00:00:00
EndTime=00:00:00
HeartBtInt=30
ReconnectInterval=1
SocketConnectHost=127.0.0.1
SocketConnectPort={port}
FileStorePath={folder}
DataDictionary={root}/services/fix/{name}.xml
[SESSION]
BeginString={version}
SenderCompID={name}
TargetCompID=PAPERPIT
"""


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
def test_quickfix_trades_waits_on_a_held_cancel_and_recovers(client, cluster, tmp_path, version):
    name, settings = version.replace(".", ""), tmp_path / "settings"
    settings.write_text(
        SETTINGS.format(
            port=cluster.fix_port, folder=tmp_path, root=ROOT, name=name, version=version
        )
    )
    command = [sys.executable, Path(__file__).with_name("quickfix_client.py"), settings]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as engine:

        def send(fields):
            print(fields, file=engine.stdin, flush=True)

        def expect(fields):
            assert set(fields.split("|")) <= set(engine.stdout.readline().strip().split("\x01"))

        expect("logon")
        client.set_away_quote("XYZ", "ARCA", bid="9.00", ask="11.00")
        client.add_fault("drop_order", times=1)
        send("35=D|11=held|55=XYZ|54=1|40=2|38=100|44=11")
        expect("11=held|150=0")
        expect("150=D|9010=routed")
        send("35=F|11=stop|41=held|55=XYZ")
        expect("11=stop|41=held|150=6|39=6")
        client.advance("3s")
        expect("150=D|9010=released")
        expect("11=stop|41=held|150=4")
        send("35=F|11=late|41=held|55=XYZ")
        expect("35=9|102=0")

        send("35=D|11=rest|55=XYZ|54=1|40=2|38=100|44=10")
        expect("11=rest|150=0")
        # Once this is answered the order is counted as read, and so will not be asked for again.
        send("35=H|11=rest|55=XYZ|54=1")
        expect("11=rest|9010=order_status")
        cluster.kill("fix", restart=False)
        for qty in (40, 60):
            client.as_firm("B").sell("XYZ", qty, "10")
        cluster.revive()
        expect("logon")
        expect("11=rest|32=40|39=1")
        expect("11=rest|32=60|39=2")
        send("35=q|11=all|530=7")
        expect("35=r|533=0")
