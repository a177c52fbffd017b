"""QuickFIX's acceptance scripts for the session layer."""

import re
import socket
from concurrent.futures import ThreadPoolExecutor

from paperpit import Cluster
from tests.support.fix import Wire, frame, now

# These expect an application that echoes what it is sent.
NEED_AN_ECHO = r"(14e|15|19a|19b|20|21|2d|2f|2g|2m|3b|3c)_|8_AdminAndApp|8_OnlyApp"
# They wait out real heartbeat intervals, so they run beside the others under other names.
SLOW = {"4a": "TW4A", "6": "TW6"}
# Length, checksum, times and wording.
UNCOMPARED = {9, 10, 52, 58, 122}


def play(script, port):
    text = script.read_text("latin-1").replace("TW42", SLOW.get(script.name.split("_")[0], "TW42"))
    wires = {}
    for kind, number, line in re.findall(r"^([ieIE])(?:(\d),)?(.*?)\r?$", text, re.M):
        if line == "CONNECT":
            wires[number] = Wire(port)
        elif line == "DISCONNECT":
            if kind == "i":
                wires[number].socket.shutdown(socket.SHUT_WR)
            assert wires[number].read() is None, script.name
            wires.pop(number).close()
        elif kind == "I":
            # A message's times must be the same where the script has them so.
            line = line.replace("<TIME>", now())
            line = re.sub(r"<TIME([+-]\d+)>", lambda time: now(int(time[1])), line)
            wires[number].socket.sendall(frame(line))
        else:
            pairs = (field.split("=", 1) for field in line.split("\x01") if field)
            wanted, got = {int(tag): value for tag, value in pairs}, wires[number].read() or {}
            for message in (wanted, got):
                message.update(dict.fromkeys(UNCOMPARED & message.keys() - {58}, ""))
                for tag in (10, 58):
                    message.pop(tag, None)
            assert got == wanted, script.name
    assert not wires


def test_the_scripts_that_need_no_echo(sample_data, tmp_path):
    folder = sample_data("fix/fix42")
    scripts = [one for one in sorted(folder.glob("*.def")) if not re.match(NEED_AN_ECHO, one.name)]
    assert len(scripts) == 44
    settings = "fix: {comp_id: ISLD, senders: [TW42, TW4A, TW6], reset_on_logon: true}"
    (tmp_path / "config.yaml").write_text(settings)
    with (
        Cluster(fix_port=0, config=tmp_path / "config.yaml") as cluster,
        ThreadPoolExecutor() as pool,
    ):
        slow = [one for one in scripts if one.name.split("_")[0] in SLOW]
        waiting = [pool.submit(play, script, cluster.fix_port) for script in slow]
        for script in scripts:
            if script not in slow:
                play(script, cluster.fix_port)
        for one in waiting:
            one.result()
        assert '"level": "error"' not in cluster.log()
