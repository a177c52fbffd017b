"""Every term is honoured or refused, and a refusal touches no other firm."""

import pytest

from paperpit import commands, option, stock
from paperpit.internal.v1.matching_pb2 import Request
from paperpit.runtime.kernel.topology import AUCTION, AWAY, MATCHING
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.operator_pb2 import Firm
from paperpit.v1.trading_pb2 import Logon
from tests.support.pit import Pit, events, levels

CALL = "XYZ121222C00050000"


@pytest.fixture
def pit():
    return Pit(stock("XYZ"), option(CALL, ticks="penny"))


def cross(qty=100, order_id="a", **options):
    return commands.cross("facilitation", CALL, "buy", qty, "2.10", order_id=order_id, **options)


IN_AUCTIONS = {
    "cross": lambda: cross(order_id="o", contra_firm="C"),
    "response": lambda: commands.response("A0.1", CALL, "sell", 10, "2.10", order_id="o"),
    "close": lambda: commands.close_order("XYZ", "buy", 100, order_id="o"),
}


@pytest.mark.parametrize("kind", IN_AUCTIONS)
@pytest.mark.parametrize(
    "terms",
    [
        {"tif": pb.TIME_IN_FORCE_IOC},
        {"tif": pb.TIME_IN_FORCE_FOK},
        {"tif": pb.TIME_IN_FORCE_GTC},
        {"tif": pb.TIME_IN_FORCE_GTD, "expire_date": "2012-11-21"},
        {"stp": pb.SELF_TRADE_PREVENTION_CANCEL_NEWEST},
        {"iso": True},
    ],
    ids=str,
)
def test_an_auction_refuses_a_term_that_it_would_not_honour(pit, kind, terms):
    if kind == "response":
        pit.send(cross(), firm="B")
    command = IN_AUCTIONS[kind]()
    command.new_order.MergeFrom(pb.NewOrder(**terms))
    assert events(pit.send(command)) == ["o rejected bad_request"]


def test_a_close_order_cannot_be_kept_from_routing(pit):
    command = IN_AUCTIONS["close"]()
    command.new_order.do_not_route = True
    assert events(pit.send(command)) == ["o rejected bad_request"]


@pytest.mark.parametrize("options", [{}, {"stop": "9.00"}])
def test_an_iso_needs_a_limit(pit, options):
    assert events(pit.enter("o", "sell", 1, iso=True, **options)) == ["o rejected bad_request"]


def test_a_rejected_cross_leaves_the_other_firm_untouched(pit):
    assert events(pit.send(cross(1, contra_firm="C", contra_id="k"))) == ["a rejected bad_quantity"]
    unlisted = cross(order_id="b", contra_firm="C", contra_id="k")
    unlisted.new_order.symbol = "NONE121222C00050000"
    assert events(pit.send(unlisted)) == ["b rejected unknown_symbol"]
    assert events(pit.enter("k", "buy", 1, "1.00", firm="C")) == ["k new"]


def test_a_rejection_tells_nothing_of_the_other_firms_ids(pit):
    pit.enter("taken", "buy", 1, "1.00", firm="C")

    def answer(qty, contra_id):
        command = cross(qty, f"a{len(pit.reports)}", contra_firm="C", contra_id=contra_id)
        (report,) = pit.send(command)
        return report.reason, report.text

    assert answer(1, "taken") == answer(1, "free")
    for_a_taken_id = answer(100, "taken")
    pit.change(MATCHING, lambda core: core.firms.register(Firm(id="C", accepts_crosses_from=["B"])))
    assert answer(100, "taken") == answer(100, "free") == for_a_taken_id


def test_a_contra_order_counts_against_its_firms_limit():
    pit = Pit(option(CALL, ticks="penny"), rules={"max_open_orders": "1"})
    assert events(pit.send(cross(contra_id="k")))[0] == "a rejected too_many_orders"
    pit.enter("rests", "buy", 1, "1.00", firm="C")
    assert events(pit.send(cross(order_id="b", contra_firm="C"))) == ["b rejected not_allowed"]


@pytest.mark.parametrize(("ending", "bids"), [("first", ["5@9.00"]), ("second", [])])
def test_an_unchanged_quote_belongs_to_the_session_that_last_sent_it(pit, ending, bids):
    pit.change(MATCHING, lambda core: core.firms.register(Firm(id="A", market_maker_in=["XYZ"])))
    quote = commands.mass_quote([commands.quote("XYZ", bid="9.00", size=5)]).SerializeToString()
    for name in ("first", "second"):
        session = {"firm": "A", "session_id": name, "caller": f"g/{name}"}
        pit.post(Request(**session, logon=Logon(cancel_on_disconnect=True)))
        pit.post(Request(**session, commands=[quote]))
        pit.settle()
    pit.restart()
    pit.post(Request(firm="A", session_id=ending, caller=f"g/{ending}", logout=True))
    pit.settle()
    assert levels(pit.book().bids) == bids


def test_close_orders_are_paired_and_routed_with_the_auction_service_down(pit):
    pit.change(AWAY, lambda core: core.listing_markets.set_price("XYZ", 25_000_000))
    pit.send(commands.close_order("XYZ", "buy", 500, order_id="b"))
    pit.send(commands.close_order("XYZ", "sell", 300, order_id="s"), firm="B")
    pit.nodes[AUCTION].up = False
    pit.at("16:01")
    pit.restart()
    assert (pit.fills("b"), pit.fills("s")) == (["300@25.00", "200@25.00"], ["300@25.00"])


LABELS = {"account": "ANN", "position_effect": "close", "client_data": b"\x00mine"}


def labels(report):
    return report.order.account, report.order.position_effect, report.order.client_data


@pytest.mark.parametrize("symbol", ["XYZ", "NOPE"])
def test_labels_come_back_whether_an_order_is_kept_or_not(pit, symbol):
    reports = pit.send(commands.order(symbol, "buy", 10, "10", order_id="o", **LABELS))
    if symbol == "XYZ":
        reports += pit.send(commands.replace("XYZ", "o", qty=20), commands.cancel("XYZ", "o"))
    assert {labels(one) for one in reports} == {("ANN", "close", b"\x00mine")}


@pytest.mark.parametrize("other", [{"account": "BOB"}, {"client_data": b"yours"}], ids=str)
def test_an_order_with_other_labels_is_no_retry(pit, other):
    pit.send(commands.order("XYZ", "buy", 10, "10", order_id="o", **LABELS))
    (answer,) = pit.send(commands.order("XYZ", "buy", 10, "10", order_id="o", **LABELS | other))
    assert answer.reason == "duplicate_id"


@pytest.mark.parametrize("prefix", ["", "contra_"])
@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("account", "x" * 65, "bad_id"),
        ("account", "a\nb", "bad_id"),
        ("client_data", bytes(2_049), "bad_request"),
    ],
    ids=["long", "unprintable", "large"],
)
def test_labels_are_bounded(pit, prefix, name, value, reason):
    (answer,) = pit.send(cross(**{prefix + name: value}))
    assert (answer.reason, name in answer.text) == (reason, True)


@pytest.mark.parametrize(("firm", "client_data"), [("A", b"\x00mine"), ("C", b"")])
def test_a_contra_order_has_its_own_labels_and_no_other_firms_data(pit, firm, client_data):
    contra = {f"contra_{name}": value for name, value in LABELS.items()}
    pit.send(cross(contra_id="k", contra_firm=firm, account="AGENCY", **contra))
    (report,) = (one for one in pit.reports if one.order.order_id == "k")
    assert labels(report) == ("ANN", "close", client_data)


def test_a_request_with_client_data_reaches_only_an_order_that_has_it(pit):
    order = commands.order("XYZ", "buy", 100, "1.00", order_id="o")
    order.new_order.client_data = b"mine"
    pit.send(order)
    replace, cancel = commands.replace("XYZ", "o", qty=50), commands.cancel("XYZ", "o")
    for command, request, outcome in (
        (replace, replace.replace, pb.EXEC_TYPE_REPLACED),
        (cancel, cancel.cancel, pb.EXEC_TYPE_CANCELLED),
    ):
        request.client_data = b"other"
        (refusal,) = pit.send(command)
        assert (refusal.reason, refusal.order.qty) == ("unknown_order", 0)
        assert refusal.message.order.terms.client_data == b"other"
        request.client_data = b"mine"
        assert [one.message.exec_type for one in pit.send(command)] == [outcome]


def test_a_request_behind_another_fails_if_that_one_did(pit):
    pit.enter("o", "buy", 100, "1.00")
    answers = []
    for name, after, price in (
        ("a", "", "1.001"),
        ("b", "a", "2"),
        ("c", "", "3"),
        ("d", "c", "4"),
    ):
        command = commands.replace("XYZ", "o", price=price, request_id=name)
        command.replace.after_request_id = after
        answers += [one.reason or one.exec_type for one in pit.send(command)]
    assert answers == ["bad_tick", "unknown_order", "replaced", "replaced"]
