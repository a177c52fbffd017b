import pytest
from hypothesis import given
from hypothesis import strategies as st

from paperpit.market.refusals import Invalid
from paperpit_fix import codec, requests
from paperpit_fix import dictionary as fix
from paperpit_fix.codec import MAX_BODY_BYTES, Garbled, Message, Parser, encode, timestamp
from paperpit_fix.dictionary import Tag
from paperpit_fix.quickfix_dictionary import as_xml
from paperpit_fix.session import Session
from paperpit_fix.validation import Flaw, check
from tests.support.fix import frame
from tests.support.processes import ROOT

RAW = "a\x0110=000\x018=FIX.4.2"
BEAT = frame("8=FIX.4.2\x0135=0\x0134=2\x01")
BODY = f"35=A\x0195={len(RAW)}\x0196={RAW}\x0158=x=y\x01".encode()
HEAD = b"8=FIX.4.4\x019=%d\x01" % len(BODY)
LOGON = HEAD + BODY + b"10=%03d\x01" % (sum(HEAD + BODY) % 256)
HEADER = [(49, "A"), (56, "PAPERPIT"), (52, timestamp(0))]


def parse(*pieces):
    parser = Parser()
    return [found for piece in pieces for found in parser.feed(piece)]


def test_a_split_at_any_byte_changes_nothing():
    stream = b"noise" + LOGON + BEAT[:-4] + b"999\x01" + BEAT
    expected = [
        Message("FIX.4.4", [(35, "A"), (95, str(len(RAW))), (96, RAW), (58, "x=y")]),
        Garbled("CheckSum is wrong"),
        Message("FIX.4.2", [(35, "0"), (34, "2")]),
    ]
    for at in range(len(stream) + 1):
        assert parse(stream[:at], stream[at:]) == expected
    assert parse(*(bytes([byte]) for byte in stream)) == expected


@given(st.lists(st.tuples(st.integers(0, len(LOGON)), st.integers(0, 3), st.binary(max_size=4))))
def test_after_any_damage_the_parser_finds_its_way_again(edits):
    damaged = bytearray(LOGON)
    for at, length, replacement in edits:
        damaged[at : at + length] = replacement
    found = parse(bytes(damaged), b"\x01" * (MAX_BODY_BYTES + 32), BEAT)
    assert found[-1] == Message("FIX.4.2", [(35, "0"), (34, "2")])


@given(st.lists(st.sampled_from(["=", "\x01", "58", "95", "96", "2", "-", "x", "\xff" * 200])))
def test_a_body_is_split_in_one_go_only_if_that_gives_the_same_fields(words):
    body = "".join(["35=0\x01", *words]).encode("latin-1")
    assert codec._usual_fields(body) in (None, codec._any_fields(body))


@pytest.mark.parametrize("letter", ["~", "\xff"])
def test_the_checksum_is_right_at_any_length(letter):
    for length in range(1, 600):
        text = f"8=FIX.4.4\x0135=5\x0158={letter * length}\x01"
        assert encode("FIX.4.4", [(35, "5"), (58, letter * length)]) == frame(text)


@pytest.mark.parametrize(
    ("text", "time_ns"),
    [
        ("19700101-00:00:01", 10**9),
        ("19700102-00:00:00.000000123", 86_400 * 10**9 + 123),
        ("19700101-00:00:60.5", 59_500_000_000),
        ("19700230-00:00:00", None),
        ("19700101-00:00:00.", None),
    ],
)
def test_timestamps(text, time_ns):
    assert codec.parse_timestamp(text) == time_ns
    assert timestamp(86_401_007_999_999) == "19700102-00:00:01.007"


@given(st.text(min_size=1))
def test_text_stays_in_its_field(text):
    (message,) = parse(encode("FIX.4.4", [(35, "5"), (58, text + "\x0111=forged")]))
    assert [tag for tag, _ in message.fields] == [35, 58]


VALUES = st.sampled_from(
    ["", "1", "2", "5", "P", "Y", "0", "-1", "0.5", "1e9", "9" * 18, "OPT", "\xb2"]
)
FIELDS = st.lists(
    st.tuples(st.sampled_from([*map(int, Tag), -1, 0, 453, 5000]), VALUES), max_size=5
)


@given(
    st.lists(st.tuples(st.sampled_from("0123458ADFGq*"), st.integers(0, 6), FIELDS), max_size=12)
)
def test_whatever_comes_the_session_numbers_its_messages_and_serves_each_once(arrivals):
    logon = Message("FIX.4.4", [(35, "A"), *HEADER, (34, "1"), (98, "0"), (108, "30")])
    session, served = Session(logon, 1, 1, 0), []
    session.log_on(logon, 0)
    for msg_type, number, fields in arrivals:
        message = Message("FIX.4.4", [(35, msg_type), *HEADER, (34, str(number)), *fields])
        served += (m.number(34) for m in session.receive(message, 0) if m.type != "2")
    assert served == sorted(set(served))
    sent = parse(*(one.encoded for one in session.outbox))
    assert [one.number(34) for one in sent] == list(range(1, session.next_out))


def test_silence_does_not_count_while_the_acceptor_is_not_reading():
    logon = Message("FIX.4.4", [(35, "A"), *HEADER, (34, "1"), (98, "0"), (108, "1")])
    session = Session(logon, 1, 1, 0)
    for session.is_listening, seconds in ((False, range(10)), (True, range(10, 13))):
        assert not session.is_over
        for second in seconds:
            session.tick(second * 10**9)
    assert session.is_over


@given(st.dictionaries(st.sampled_from(fix.REQUESTS["D"].optional), VALUES, max_size=3))
def test_any_order_is_translated_or_refused_with_a_cause(extra):
    fields = {11: "a", 55: "XYZ", 54: "1", 40: "2", 38: "1"} | extra
    message = Message("FIX.4.4", [(35, "D"), *HEADER, (34, "2"), *fields.items()])
    try:
        check(message)
        outcome = requests.new_order(message).order_id
    except (Flaw, Invalid) as refusal:
        outcome = str(refusal)
    assert outcome


@pytest.mark.parametrize("version", [fix.FIX_42, fix.FIX_44])
def test_the_shipped_dictionaries_are_current(version):
    assert (ROOT / f"services/fix/{version.replace('.', '')}.xml").read_text() == as_xml(version)


def test_the_manual_lists_every_tag():
    page = "".join(path.read_text() for path in ROOT.glob("docs/fix*.md"))
    assert [tag.name for tag in Tag if f"{tag.name} {int(tag)}" not in page] == []
