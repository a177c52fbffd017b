"""Each field of a request is applied, refused, echoed or ignored, and none is dropped."""

import pytest

from paperpit.market.refusals import Invalid
from paperpit.market.terms import fill_in_defaults
from paperpit.v1 import order_pb2 as pb
from paperpit_fix import requests
from paperpit_fix.codec import Message
from paperpit_fix.unsupported import UNSUPPORTED
from paperpit_fix.validation import Flaw, Why, check
from tests.support.manual import page

CALL = "XYZ121222C00050000"
BUY = "11=a|54=1|40=2|38=100|44=10"
SIDES = "552=2|54=1|11=a|38=50|54=2|11=b|38=50"


def checked(msg_type, text):
    text = f"35={msg_type}|49=A|56=PPIT|34=2|52=20121120-15:00:00|{text}"
    pairs = (field.split("=") for field in text.split("|") if field)
    check(message := Message("FIX.4.4", [(int(tag), value) for tag, value in pairs]))
    return message


def order(text):
    return requests.new_order(checked("D", text))


def resting(text):
    terms = order(text)
    fill_in_defaults(terms)
    return pb.Order(symbol=terms.symbol, side=terms.side, terms=terms, status=pb.ORDER_STATUS_NEW)


@pytest.mark.parametrize(
    ("naming", "symbol"),
    [
        (f"55=XYZ|461=OCXXXS|48={CALL}|22=8", CALL),
        (f"48={CALL}|22=J", CALL),
        (f"55=[N/A]|48={CALL}", CALL),
        (f"55=XYZ|454=2|455=98385X106|456=1|455={CALL}|456=8", CALL),
        ("55=XYZ|461=OPASPS|541=20121222|202=50.|231=100", "XYZ121222P00050000"),
        (f"55={CALL}|167=OPT|200=201212|201=1|202=50", CALL),
        ("55=XYZ|48=98385X106|22=1|461=ESVUFR|167=CS", "XYZ"),
        ("55=BRK|65=B|48=BRK.B|22=8", "BRK.B"),
    ],
)
def test_the_ways_to_name_an_instrument(naming, symbol):
    assert order(f"{BUY}|{naming}").symbol == symbol


@pytest.mark.parametrize(
    ("naming", "cause"),
    [
        ("55=XYZ|461=OCXXXS", "needs MaturityMonthYear"),
        ("55=XYZ|200=201212", "needs MaturityDay"),
        ("55=XYZ|461=FXXXXX", "neither a stock's nor an option's"),
        ("55=XYZ|167=CS|202=50", "says an option"),
        ("55=XYZ|48=ABC|22=8", "both XYZ and ABC"),
        (f"55=ABC|48={CALL}", "both"),
        ("55=XYZ|48=XYZ 50 C|22=J", "not an OSI symbol"),
        ("48=98385X106|22=1", "needs Symbol"),
        (f"55={CALL}|167=CS", "is an option"),
        (f"55={CALL}|201=0", "PutOrCall"),
        (f"55={CALL}|461=OPXXXS", "CFICode"),
        (f"55={CALL}|202=55", "StrikePrice"),
        (f"55={CALL}|541=20130119", "MaturityDate"),
        (f"55={CALL}|231=10", "is 100"),
        ("55=XYZ|461=OCXXXS|201=0|541=20121222|202=50", "PutOrCall"),
        ("55=XYZ|201=1|541=21121222|202=50", "MaturityDate"),
    ],
)
def test_an_instrument_in_doubt_is_refused(naming, cause):
    with pytest.raises(Invalid, match=cause):
        order(f"{BUY}|{naming}")


@pytest.mark.parametrize(
    ("fields", "name", "value"),
    [
        ("528=P", "capacity", pb.CAPACITY_FIRM),
        ("47=P", "capacity", pb.CAPACITY_FIRM),
        ("47=W", "capacity", pb.CAPACITY_BROKER_DEALER),
        ("528=P|529=1 5", "capacity", pb.CAPACITY_MARKET_MAKER),
        ("528=A|204=8", "capacity", pb.CAPACITY_PROFESSIONAL),
        ("210=10", "display_qty", 10),
        ("1=ANN", "account", "ANN"),
        ("77=C", "position_effect", pb.POSITION_EFFECT_CLOSE),
    ],
)
def test_a_term_is_applied(fields, name, value):
    assert getattr(order(f"{BUY}|55=XYZ|{fields}"), name) == value


@pytest.mark.parametrize(
    "fields",
    [
        "9999=desk|9999=again|21=3|58=hello|12=0.01",
        "15=USD|63=0|110=0.00|114=N|100=PPIT|18=1 5",
        "78=2|79=X|539=1|524=P|80=60|79=Y|80=40",
        "453=2|448=X|447=D|5000=own|452=3|802=1|523=S|803=1|448=Y|452=11",
    ],
)
def test_what_asks_for_nothing_changes_nothing(fields):
    assert order(f"{BUY}|55=XYZ|{fields}") == order(f"{BUY}|55=XYZ")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ("54=3|40=2", "Side"),
        ("54=1|40=B", "OrdType"),
        ("54=1|40=2|59=5", "TimeInForce"),
        ("54=1|40=2|59=7", "at the close"),
        ("54=1|40=2|77=R", "PositionEffect"),
        ("54=1|40=2|528=P|204=0", "different capacities"),
        ("54=2|40=2|47=E", "short exempt"),
        ("54=1|40=2|111=10|210=20", "differ"),
        ("54=1|40=2|210=0", "hidden"),
        ("54=1|40=2|100=ARCA", "not this exchange"),
        ("54=1|40=P|18=M", "ExecInst"),
        ("54=1|40=2|15=EUR", "use USD"),
        ("54=1|40=2|168=20121120-19:00:00", "EffectiveTime"),
    ],
)
def test_a_standard_term_that_cannot_be_honoured_refuses_the_order_and_not_the_message(
    fields, cause
):
    with pytest.raises(Invalid, match=cause):
        order(f"11=a|55=XYZ|38=100|44=10|{fields}")


def test_the_manual_lists_every_field_that_is_refused():
    text = page("fix-messages.md")
    assert [name for tag, (name, _) in UNSUPPORTED.items() if f"{name} {tag}" not in text] == []


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ("453=2|448=X", Why.INCORRECT_GROUP_COUNT),
        ("453=1|448=X|802=2|523=S", Why.INCORRECT_GROUP_COUNT),
        ("453=1|452=3|448=X", Why.GROUP_FIELDS_OUT_OF_ORDER),
        ("453=1|448=X|452=3|452=4", Why.TAG_APPEARS_MORE_THAN_ONCE),
        ("59=Z", Why.VALUE_OUT_OF_RANGE),
        ("210=ten", Why.INCORRECT_DATA_FORMAT),
    ],
)
def test_a_malformed_order_is_the_sessions_to_reject(fields, why):
    with pytest.raises(Flaw) as flaw:
        checked("D", f"{BUY}|55=XYZ|{fields}")
    assert flaw.value.why == why


SALE = "11=a|55=XYZ|54=2|40=2|38=100|44=10|1=ANN|111=10|18=6|453=1|448=X"


def replace(text, of=SALE):
    echo = requests.echo_of(checked("D", of))
    return requests.replace(checked("G", f"11=b|41=a|{text}"), "a", resting(of), echo)


@pytest.mark.parametrize(
    "change",
    [
        "54=1",
        "54=5",
        "40=1",
        "59=1",
        "59=7",
        "1=BOB",
        "77=O",
        "528=P",
        "111=20",
        "18=h",
        "7928=N",
        "9004=1",
        "386=1|336=EXTENDED",
        "453=1|448=Y",
        "109=C",
    ],
)
def test_a_replace_of_any_other_term_than_size_and_price_is_refused(change):
    with pytest.raises(Invalid, match="cannot change"):
        replace(f"55=XYZ|38=200|{change}")


@pytest.mark.parametrize("terms", ["", "54=2|40=2|59=0|1=ANN|210=10|18=6 1|528=A|453=1|448=X"])
def test_a_replace_may_repeat_the_terms_or_leave_them_out(terms):
    change = replace(f"55=XYZ|38=200|44=.5|{terms}")
    assert (change.qty, change.price_micros) == (200, 500_000)


def test_a_triggered_stop_limit_order_may_repeat_its_stop_price():
    change = replace("55=XYZ|40=4|99=9|44=11", of="11=a|55=XYZ|54=1|40=4|38=1|44=10|99=9")
    assert not change.HasField("stop_price_micros")


@pytest.mark.parametrize(
    "wrong", ["55=XYZ|54=2", "55=ABC", "55=XYZ|167=CS", "55=XYZ121222P00050000"]
)
def test_a_cancel_must_have_the_orders_side_and_instrument(wrong):
    call = resting(f"{BUY}|55={CALL}")
    assert requests.cancel(checked("F", "11=b|37=a|55=XYZ|54=1"), "a", call).symbol == CALL
    with pytest.raises(Invalid, match="the order"):
        requests.cancel(checked("F", f"11=b|41=a|{wrong}"), "a", call)


@pytest.mark.parametrize(
    "fields", ["530=3", "530=7|55=XYZ", "530=7|1=ANN", "530=7|54=5", "530=2|311=XYZ|167=OPT"]
)
def test_a_mass_cancel_never_reaches_further_than_it_asks(fields):
    with pytest.raises(Invalid):
        requests.mass_cancel(checked("q", f"11=m|{fields}"))


def test_each_side_of_a_cross_has_its_own_terms():
    sides = (
        "552=2|54=1|11=a|453=1|448=X|1=ANN|38=50|528=A|58=one|77=O|"
        "54=2|11=b|1=OWN|38=50|528=P|58=two|77=C"
    )
    message = checked("s", f"548=x|549=1|550=1|{sides}|55={CALL}|40=2|44=1.50|9001=F")
    agency = requests.cross(message)
    assert (agency.account, agency.capacity) == ("ANN", pb.CAPACITY_CUSTOMER)
    assert agency.cross == pb.Cross(
        contra_order_id="b",
        contra_account="OWN",
        contra_capacity=pb.CAPACITY_FIRM,
        contra_position_effect=pb.POSITION_EFFECT_CLOSE,
    )
    assert requests.echo_of(message) == [(548, "x"), (55, CALL)]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (SIDES, "needs AuctionType"),
        ("9001=F|552=1|54=1|11=a|38=50", "a buy and a sell"),
        (f"9001=F|{SIDES}|549=3", "CrossType"),
        (f"9001=F|{SIDES}|550=2", "CrossPrioritization"),
        (f"9001=F|{SIDES}|40=1", "two limit orders"),
    ],
)
def test_a_cross_that_is_no_auction_is_refused(fields, cause):
    with pytest.raises(Invalid, match=cause):
        requests.cross(checked("s", f"{fields}|55={CALL}|44=1.50"))


def test_the_labels_of_an_order_reach_its_fills_its_charges_and_the_drop_copy(client, dial):
    copy = dial("COPY", target="PPIT").log_on("141=Y|553=A|9406=Y")
    a = dial("A", target="PPIT").log_on()
    a.send("D", f"50=DESK|{BUY}|55={CALL}|1=ANN|77=O|528=P|453=1|448=X|452=3|9999=own")
    labels = "57=DESK|1=ANN|77=O|528=P|453=1|448=X|452=3|9010="
    a.expect(f"150=0|{labels}")
    client.as_firm("B").sell(CALL, 100, "10")
    a.expect(f"150=F|{labels}")
    copy.expect(f"150=0|{labels}").expect(f"150=F|{labels}").log_out()
    a.log_out()
    client.settle()
    charges = client.charges(from_start=True, stop_at_end=True)
    assert {(one.account, one.position_effect) for one in charges} == {("ANN", "open")}


def test_each_kind_of_refusal_goes_back_to_its_sender(client, dial):
    a = dial("A", "FIX.4.2", target="PPIT").log_on()
    a.send("D", f"50=DESK|{BUY}|55=XYZ|1=ANN|15=EUR").expect("150=8|57=DESK|1=ANN|38=100")
    a.send("s", f"{SIDES.replace('11=a', '11=a|1=ANN')}|55={CALL}").expect("150=8|11=a|1=ANN")
    a.send("D", f"50=DESK|{BUY}|55=XYZ|1=ANN").expect("150=0")
    a.send("G", "50=DESK|11=b|41=a|55=XYZ|38=5|59=1").expect("35=9|57=DESK|1=ANN|39=0|434=2")
    a.send("F", "11=c|41=a|55=XYZ|54=2").expect("35=9|39=0|434=1")
    a.send("q", "50=DESK|11=d|530=7").expect("35=j|57=DESK|372=q|380=3").log_out()
    assert client.order("XYZ", "a").leaves_qty == 100
