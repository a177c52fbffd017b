"""Logons, their refusals, and the ways in which sequence numbers start again."""

from datetime import datetime, timedelta

import pytest

from paperpit import Cluster
from paperpit.config import FixSettings
from paperpit.market import times
from paperpit.runtime.redis.connection import connect_sync
from paperpit_fix.codec import Message
from paperpit_fix.dialect import Dialect
from paperpit_fix.logon import dialect_of
from paperpit_fix.numbering import next_reset_ns, restart_of
from paperpit_fix.session import Restart, Session
from paperpit_fix.store import Place
from tests.support.fix import Initiator, frame, now

BUY = "55=XYZ|54=1|40=2|38=100|44=10"
either_comp_id = pytest.mark.parametrize("target", ["PPIT", "PAPERPIT"])


def send_raw(session, text):
    session.socket.sendall(frame(text.replace("|", "\x01")))
    return session


def test_each_comp_id_has_its_own_session(client, dial):
    standard, own = (dial("TWO", target=target).log_on() for target in ("PPIT", "PAPERPIT"))
    standard.send("1", "112=x").expect("49=PPIT|34=2").log_out()
    own.send("1", "112=x").expect("49=PAPERPIT|34=2").log_out()


def test_the_standard_comp_id_reaches_a_sandbox(client, dial):
    client.create_sandbox("blue")
    assert dial("A", target="PPIT.blue").log_on().last[49] == "PPIT.blue"
    client.delete_sandbox("blue")


@pytest.mark.parametrize(
    ("comp_id", "target", "is_standard"),
    [("PPIT", "PPIT", False), ("PPIT.X", "PPIT.X.red", False), ("PPIT.X", "PPIT.red", True)],
)
def test_a_comp_id_that_was_configured_keeps_its_dialect(comp_id, target, is_standard):
    logon = Message("FIX.4.4", [(35, "A"), (56, target)])
    assert dialect_of(logon, FixSettings(comp_id=comp_id)).is_standard == is_standard


@either_comp_id
def test_standard_header_and_logon_fields_are_let_in(client, dial, target):
    header = f"347=UTF-8|212=4|213=<a/>|627=2|628=H1|629={now()}|628=H2|630=7"
    body = "98=0|108=0|141=Y|789=1|383=4096|384=2|372=D|385=S|372=8|385=R|464=N|93=2|89=ok"
    session = dial("A", target=target).send("A", f"{header}|{body}").expect("35=A|789=2|464=Y")
    session.send("5", "58=bye|354=3|355=bye").expect("35=5")


@either_comp_id
@pytest.mark.parametrize(
    ("version", "fields", "cause"),
    [
        ("FIXT.1.1", "34=1|98=0|108=30|1137=9", "use FIX.4.2 or FIX.4.4"),
        ("FIX.4.3", "34=1|98=0|108=30", "use FIX.4.2 or FIX.4.4"),
        ("FIX.4.4", "34=1|98=0", "HeartBtInt (108)"),
        ("FIX.4.2", "34=1|98=1|108=30", "EncryptMethod (98)"),
        ("FIX.4.4", "34=1|98=0|108=30|9999=Y", "9999"),
        ("FIX.4.4", "34=2|98=0|108=30|141=Y", "is 1 with ResetSeqNumFlag"),
        ("FIX.4.4", "34=1|98=0|108=30|141=Y|789=9", "NextExpectedMsgSeqNum 9 is too high"),
    ],
)
def test_a_refused_logon_is_told_why(client, dial, target, version, fields, cause):
    session = send_raw(dial("NO"), f"8={version}|35=A|49=NO|56={target}|52={now()}|{fields}|")
    assert cause in session.expect(f"8={version}|35=5|49={target}|56=NO").last[58]
    assert session.read() is None


@pytest.mark.parametrize(("target", "hours"), [("PPIT", 9_000), ("PPIT", 5), ("PAPERPIT", 5)])
def test_a_logon_by_the_wrong_clock_is_told_so(dial, target, hours):
    logon = f"8=FIX.4.4|35=A|49=NO|56={target}|34=1|52={now(-3600 * hours)}|98=0|108=30|"
    assert "real time" in send_raw(dial("NO"), logon).expect("35=5").last[58]


@either_comp_id
def test_a_live_session_starts_again_and_forgets_its_old_messages(client, dial, target):
    session = dial("A", target=target).log_on().send("1", "112=x").expect("34=2")
    session.send("D", f"11=old|{BUY}").expect("34=3|11=old").number = 1
    assert session.log_on().last.items() >= {34: "1", 141: "Y"}.items()
    session.send("F", "11=new|41=old|55=XYZ|54=1").expect("34=2|150=4|11=new")
    session.send("2", "7=1|16=0").expect("35=4|36=2").expect("34=2|43=Y|11=new").log_out()
    dial("A", number=5, target=target).log_on("").send("1", "112=x").expect("35=0|34=5").log_out()


def test_a_reset_cannot_change_what_the_logon_asked_for(client, dial):
    session = dial("A").log_on()
    session.number = 1
    assert "8013" in session.send("A", "98=0|108=0|141=Y|8013=Y").expect("35=5").last[58]
    assert session.send("5").read() is None


def test_next_expected_brings_what_was_missed_and_asks_for_the_rest(client, dial):
    dial("A").log_on().send("D", f"11=o1|{BUY}").expect("34=2").log_out()
    session = dial("A", number=6).log_on("789=2")
    assert (session.last[34], session.last[789]) == ("4", "4")
    session.expect("34=2|43=Y|11=o1").expect("35=4|34=3|36=5").number = 4
    session.send("4", f"43=Y|122={now()}|123=Y|36=7").number = 7
    session.send("1", "112=x").expect("35=0|34=5").log_out()


def test_a_client_that_remembers_an_unknown_session_is_told_to_start_again(client, dial):
    session = dial("FORGOTTEN", number=57, target="PPIT").send("A", "98=0|108=0")
    session.expect("35=A|34=1|141=Y").expect("35=2|7=1").number = 1
    session.send("A", "98=0|108=0|141=Y").send("1", "112=x").expect("35=0|34=3").log_out()


def test_sub_ids_ask_for_cancel_on_disconnect_and_the_drop_copy(client, dial):
    def log_on(sub_id):
        session = dial("A", "FIX.4.2", target="PPIT").send("A", f"57={sub_id}|98=0|108=0|141=Y")
        return session.expect("35=A")

    copy = log_on("DROPCOPY")
    log_on("COD").send("D", f"11=o1|{BUY}").expect("150=0").close()
    copy.expect("11=o1|150=0").expect("11=o1|150=4").log_out()
    dial("A", "FIX.4.2", target="PPIT").log_on().expect("150=4").log_out()


@pytest.mark.parametrize(
    ("is_standard", "number", "restart"),
    [(True, 1, Restart.IMPOSED), (False, 7, Restart.IMPOSED), (False, 1, Restart.SILENT)],
)
def test_reset_on_logon_is_announced(is_standard, number, restart):
    logon, dialect = Message("", [(35, "A"), (34, str(number))]), Dialect("", is_standard)
    settings = FixSettings(reset_on_logon=True)
    assert restart_of(logon, dialect, Place(7, 9, ""), settings, 0) is restart


def test_the_daily_reset_follows_new_york_through_a_change_of_the_clocks():
    settings, saturday = FixSettings(daily_reset="17:30"), times.parse_moment("2012-11-03 17:30")
    assert next_reset_ns(settings, saturday - 1) == saturday
    assert next_reset_ns(settings, saturday) == saturday + 25 * times.HOUR


def test_the_daily_reset_logs_a_session_out():
    session = Session(Message("FIX.4.4", [(35, "A")]), 1, 1, 0)
    session.ends_ns = 5
    session.tick(4)
    assert session.is_open
    session.tick(5)
    assert b"daily reset" in session.outbox[0].encoded


def test_the_first_logon_after_the_daily_reset_starts_again(tmp_path):
    far_off = datetime.now(times.NEW_YORK) + timedelta(hours=12)
    (config := tmp_path / "config.yaml").write_text(f"fix: {{daily_reset: '{far_off:%T}'}}")
    with Cluster(fix_port=0, config=config) as cluster, connect_sync(cluster.redis_url) as redis:

        def log_on(number):
            return Initiator(cluster.fix_port, "A", number=number).send("A", "98=0|108=0")

        log_on(1).expect("34=1|141=").log_out()
        log_on(3).expect("34=3|141=").log_out()
        (meta,) = redis.keys("*{fix:*:meta")
        redis.hincrby(meta, "started_ns", -times.DAY)
        log_on(5).expect("34=1|141=Y").send("1", "112=x").expect("35=0|34=2").log_out()
        log_on(8).expect("34=4|141=").log_out()
