"""Every reply is valid in its dialect's dictionary: the standard's, or the one that we ship."""

from itertools import product

import pytest

from paperpit.v1 import order_pb2 as pb
from paperpit.v1.market_data_pb2 import Auction
from paperpit_fix import replies, requests
from paperpit_fix.codec import Message
from paperpit_fix.dialect import Dialect
from tests.support.fix_dictionary import Dictionary
from tests.support.processes import ROOT

CALL = "XYZ121222C00050000"
NOW_NS = 1_353_423_600 * 10**9
PARTIES = "453=2|448=X|452=3|447=D|802=1|523=S|803=1|448=Y|452=122"
LABELS = "1=ANN|77=O|109=C|76=B|439=F|440=G|47=A|528=A|529=1 2|581=1|526=s|583=l|376=c|377=N|15=USD"
ECHOES = [
    "",
    f"50=DESK|57=US|115=CLIENT|55=XYZ|167=OPT|541=20121222|201=1|202=50|{LABELS}|{PARTIES}",
    "55=XYZ|200=201212|205=22|461=OCXXXS|202=50",
    f"48={CALL}|22=J",
    "55=XYZ|54=G|167=BOO|22=Z|77=R|47=?|528=?|529=1 ?|581=5|453=1|448=X|447=?",
]


@pytest.fixture(params=product(("FIX.4.2", "FIX.4.4"), (True, False)), ids=str)
def dialect(request):
    return Dialect(*request.param)


@pytest.fixture
def dictionary(dialect, sample_data):
    name = f"{dialect.version.replace('.', '')}.xml"
    shipped = ROOT / "services/fix" / name
    return Dictionary(sample_data(f"fix/{name}") if dialect.is_standard else shipped)


def echo(text):
    pairs = (field.split("=") for field in f"35=D|{text}".split("|") if field)
    return requests.echo_of(Message("FIX.4.4", [(int(tag), value) for tag, value in pairs]))


def report(exec_type=pb.EXEC_TYPE_NEW, status=pb.ORDER_STATUS_NEW, reason=0, **terms):
    order = pb.Order(order_id="o", symbol=CALL, side=pb.SIDE_SELL, qty=10, status=status)
    order.terms.CopyFrom(pb.NewOrder(**terms))
    order.price_micros = order.stop_price_micros = 1_050_000
    order.auction_id = "A0.1"
    return pb.ExecutionReport(
        order=order, exec_type=exec_type, reason=reason, text="why", time_ns=NOW_NS, request_id="r"
    )


def every_report():
    yield pb.ExecutionReport(exec_type=pb.EXEC_TYPE_REJECTED)
    for exec_type, status in product(pb.ExecType.values(), pb.OrderStatus.values()):
        yield report(exec_type, status)
    for reason in pb.Reason.values():
        yield report(pb.EXEC_TYPE_REJECTED, pb.ORDER_STATUS_REJECTED, reason, expire_date="soon")
    for field in pb.NewOrder.DESCRIPTOR.fields:
        for value in field.enum_type.values if field.enum_type else ():
            yield report(pb.EXEC_TYPE_RESTATED, **{field.name: value.number})
    yield report(account="ANN", display_qty=5, expire_date="2012-11-21")
    for liquidity in pb.Liquidity.values()[1:]:
        trade = report(pb.EXEC_TYPE_TRADE_CORRECTED)
        fill = pb.Fill(trade_id="T", qty=1, price_micros=1, last_market="ARCA", ref_exec_id="E")
        trade.fill.CopyFrom(fill)
        trade.fill.liquidity = liquidity
        yield trade


def test_execution_reports(dialect, dictionary):
    for one, text in product(every_report(), ECHOES):
        dictionary.check("8", replies.execution_report(one, dialect, ("b", "a"), echo(text), "E"))


def test_refusals_and_mass_cancels(dialect, dictionary):
    for reason, status in product(pb.Reason.values(), pb.OrderStatus.values()):
        refusal = report(pb.EXEC_TYPE_CANCEL_REFUSED, status, reason)
        dictionary.check("9", replies.cancel_reject(refusal, dialect, "", echo(ECHOES[1])))
    if dialect != ("FIX.4.2", True):
        outcomes = (pb.EXEC_TYPE_MASS_CANCELLED, pb.EXEC_TYPE_CANCEL_REFUSED)
        for kind, reason, scope in product(outcomes, pb.Reason.values(), "1234567"):
            dictionary.check(
                "r", replies.mass_cancel_report(report(kind, 0, reason), dialect, scope)
            )


@pytest.mark.parametrize("kind", [pb.ORDER_TYPE_FACILITATION, pb.ORDER_TYPE_SOLICITATION])
def test_auction_notices(dialect, dictionary, kind):
    auction = Auction(auction_id="A", symbol=CALL, type=kind, qty=50, ends_ns=NOW_NS)
    dictionary.check("6", replies.auction_notice(auction, dialect))


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
def test_the_standard_dictionaries_refuse_our_own_dialect(version, sample_data):
    dictionary = Dictionary(sample_data(f"fix/{version.replace('.', '')}.xml"))
    fields = replies.execution_report(report(), Dialect(version, False), ("a", ""), [], "E")
    with pytest.raises(AssertionError, match="no tag 9010"):
        dictionary.check("8", fields)


def sent(version, text, one=None):
    fields = replies.execution_report(
        one or report(), Dialect(version, True), ("a", ""), echo(text), "E"
    )
    return "|" + "".join(f"{int(tag)}={value}|" for tag, value in fields if value)


def test_sub_ids_come_back_reversed_and_parties_in_the_standards_order():
    text = sent("FIX.4.4", ECHOES[1])
    assert text.startswith("|57=DESK|50=US|128=CLIENT|")
    assert "|453=2|448=X|447=D|452=3|802=1|523=S|803=1|448=Y|" in text
    assert {"1=ANN", "77=O", "528=A"} <= set(text.split("|"))


def test_a_drop_copy_reads_an_option_in_its_own_version():
    assert {"200=201212", "205=22", "201=1"} <= set(sent("FIX.4.2", ECHOES[1]).split("|"))
    assert {"541=20121222", "201=1"} <= set(sent("FIX.4.4", ECHOES[2]).split("|"))


def test_an_order_from_grpc_has_its_account_and_capacity_and_a_reason_is_in_the_text():
    terms = {"position_effect": pb.POSITION_EFFECT_CLOSE, "capacity": pb.CAPACITY_FIRM}
    one = report(pb.EXEC_TYPE_CANCELLED, reason=pb.REASON_HALTED, account="ANN", **terms)
    wanted = {f"55={CALL}", "1=ANN", "77=C", "47=P", "58=halted: why"}
    assert wanted <= set(sent("FIX.4.2", "", one).split("|"))
