"""Session faults in matching: what reaches the book, and the marks in the stream of reports."""

import pytest

from paperpit import commands
from paperpit.internal.v1 import matching_pb2 as internal
from paperpit.internal.v1.matching_pb2 import Delivery, MarketEvidence, Request
from paperpit.internal.v1.runtime_pb2 import JournalLine
from paperpit.market.faults import SESSION_FAULTS
from paperpit.market.names import word
from paperpit.market.refusals import Invalid
from paperpit.market.times import SECOND
from paperpit.runtime.kernel.topology import AWAY, JOURNALS, MARKET_DATA, MATCHING, REPORTS
from paperpit.tools.audit.auditor import audit
from paperpit.tools.audit.cut import Cut
from paperpit.v1.away_pb2 import FaultKind
from paperpit.v1.order_pb2 import SIDE_SELL
from paperpit.v1.trading_pb2 import Logon, TradeResponse
from paperpit_matching.core.commands.entry import Entry
from paperpit_matching.core.state import withheld
from tests.support.pit import Pit, events


@pytest.fixture
def pit():
    """Whatever a test does, the audit must find nothing wrong."""
    yield (pit := Pit("XYZ", "KO"))
    progress = {name: node.progress.copy() for name, node in pit.nodes.items()}
    errors = list(pit.nodes["router"].tables["error_positions"].values())
    result = audit(Cut(pit.memory.topology, progress, (), errors), pit.streams)
    assert [violation.text for violation in result.violations] == []


def buy(order_id, price="10.00", symbol="XYZ"):
    return commands.order(symbol, "buy", 100, price, order_id=order_id)


def counts(pit):
    return [(f.matched, f.applied, f.withholding) for f in pit.nodes[AWAY].core.faults.all()]


def clear(pit, *ids):
    before = len(pit.reports)
    pit.change(AWAY, lambda core: core.faults.clear(ids))
    return events(pit.reports[before:])


def after(pit, duration):
    before = len(pit.reports)
    pit.wait(duration)
    return events(pit.reports[before:])


def deliveries(pit):
    return [Delivery.FromString(item.body) for item in pit.items(REPORTS) if item.key == "A"]


def stream(pit):
    """Firm A's reports, as their numbers with their marks, and its notices."""
    told = []
    for delivery in deliveries(pit):
        reports = TradeResponse.FromString(delivery.reports).reports
        assert not delivery.faults or delivery.last_sequence == reports[-1].sequence
        told += [" ".join([str(report.sequence), *delivery.faults]) for report in reports]
        if kind := delivery.notice.WhichOneof("kind"):
            told.append(f"{kind}={getattr(delivery.notice, kind)}")
    return told


def answered(pit):
    return [one.batch for one in deliveries(pit) if one.complete and one.batch and not one.event]


def log_on(pit, caller, **terms):
    pit.post(Request(firm="A", caller=caller, session_id="s", logon=Logon(**terms)))
    pit.settle()
    return deliveries(pit)[-1]


def batch(pit, caller, number, *batched):
    before, encoded = len(pit.reports), [one.SerializeToString() for one in batched]
    pit.post(Request(firm="A", caller=caller, session_id="s", batch=number, commands=encoded))
    pit.settle()
    return events(pit.reports[before:])


@pytest.mark.parametrize("kind", sorted(word(FaultKind, kind) for kind in SESSION_FAULTS))
def test_a_session_fault_needs_a_firm_and_takes_no_venue(pit, kind):
    needs = {"slow_order": {"after_ns": 1}, "throttle": {"qty": 1}}.get(kind, {})
    with pytest.raises(Invalid, match=f"{kind} needs firm"):
        pit.fault(kind, **needs)
    with pytest.raises(Invalid, match="no use for venue"):
        pit.fault(kind, firm="A", venue="ARCA", **needs)
    pit.fault(kind, firm="A", times=1, **needs)
    assert events(pit.enter("b", "buy", 100, "10.00", firm="B")) == ["b new"]
    pit.send(b"\xff", b"", buy("", symbol="?"), commands.cancel("?", "x"), commands.mass_cancel())


@pytest.mark.parametrize(
    ("kind", "terms", "why"),
    [
        ("slow_order", {}, "needs after"),
        ("throttle", {}, "needs qty"),
        ("hold_reports", {"after_ns": 0}, "above 0"),
        ("lose_report", {"after_ns": 1}, "no use for after"),
        ("refuse_logon", {"symbol": "XYZ"}, "no use for symbol"),
        ("mute", {"times": 2}, "cannot apply 2 times"),
        ("stale_market_data", {"probability": 0.5}, "no use for probability"),
    ],
)
def test_a_term_that_cannot_be_honoured_is_refused(pit, kind, terms, why):
    with pytest.raises(Invalid, match=why):
        pit.fault(kind, firm="A", **terms)


def test_a_slow_command_keeps_later_ones_behind_it_through_a_restart(pit):
    pit.fault("slow_order", firm="A", after_ns=2 * SECOND, order_id_prefix="b", times=1)
    log_on(pit, "g/1")
    assert batch(pit, "g/1", 1, buy("a"), buy("b"), buy("c")) == ["a new"]
    assert batch(pit, "g/1", 2, commands.cancel("XYZ", "b")) == []
    assert events(pit.enter("x", "buy", 1, "9.00", firm="B")) == ["x new"]
    pit.restart()
    assert (counts(pit), answered(pit), after(pit, "1999ms")) == ([(1, 1, 3)], [], [])
    assert log_on(pit, "g/2").batch == 2
    assert batch(pit, "g/2", 1, buy("a"), buy("b"), buy("c")) == []
    assert after(pit, "1ms") == ["b new", "c new", "b cancelled requested"]
    assert (counts(pit), answered(pit)) == ([(1, 1, 0)], [1, 2])


def test_the_audit_knows_that_a_slow_command_has_no_answer_yet(pit):
    pit.fault("slow_order", firm="A", after_ns=SECOND)
    log_on(pit, "g/1")
    assert batch(pit, "g/1", 1, buy("a")) == []


def test_clearing_lets_slow_commands_go_past_every_cleared_fault(pit):
    pit.fault("slow_order", firm="A", after_ns=SECOND)
    pit.fault("reject_order", firm="A")
    pit.send(buy("a"), buy("b"))
    assert clear(pit) == ["a new", "b new"]


def test_a_slow_cancel_loses_to_a_fill(pit):
    pit.send(buy("a"))
    pit.fault("slow_order", firm="A", after_ns=SECOND)
    pit.cancel("a")
    pit.enter("s", "sell", 100, "10.00", firm="B")
    assert after(pit, "1s") == ["a cancel_refused too_late"]


def test_a_slow_order_meets_the_market_as_it_is_when_it_arrives(pit):
    pit.fault("slow_order", firm="A", after_ns=SECOND)
    pit.send(buy("routed"))
    pit.quote("ARCA", ask="10.00")
    assert after(pit, "1h") == ["routed new", "routed routed", "routed trade 100@10.00"]
    pit.send(buy("halted"))
    pit.halt()
    assert after(pit, "1s") == ["halted rejected halted"]
    pit.at("15:59:59")
    pit.send(commands.order("KO", "buy", 1, "9.00", order_id="late", tif="ioc"))
    assert after(pit, "2s") == ["late rejected market_closed"]


def test_cancel_on_disconnect_reaches_a_slow_order(pit):
    pit.fault("slow_order", firm="A", after_ns=SECOND, times=1)
    log_on(pit, "g/1", cancel_on_disconnect=True)
    batch(pit, "g/1", 1, buy("a"))
    log_on(pit, "g/2", cancel_on_disconnect=True)
    batch(pit, "g/2", 2, buy("b"))
    assert after(pit, "1s") == ["a new", "a cancelled disconnect", "b new"]


def test_a_slow_command_that_meets_a_bug_is_refused_and_the_next_goes_on(pit, monkeypatch):
    def fail(*_):
        raise RuntimeError

    pit.fault("slow_order", firm="A", after_ns=SECOND)
    pit.send(commands.cancel("XYZ", "a"), buy("b"))
    monkeypatch.setattr(Entry, "cancel", fail)
    pit.nodes[MATCHING].survives_bugs = True
    assert after(pit, "1s") == ["a cancel_refused system_issue", "b new"]


def test_past_the_limit_the_oldest_go_on_early(pit, monkeypatch):
    monkeypatch.setattr(withheld, "MAX_WITHHELD", 2)
    pit.fault("slow_order", firm="A", after_ns=SECOND)
    pit.fault("hold_reports", firm="A")
    assert events(pit.send(*map(buy, "abcde"))) == ["a new", "b new", "c new"]
    assert stream(pit)[-1] == "released_through=1"
    assert counts(pit) == [(5, 5, 2), (3, 3, 2)]


def test_a_rejected_order_takes_no_id_and_a_duplicate_or_bad_one_is_left_alone(pit):
    pit.send(buy("a"))
    pit.fault("reject_order", firm="A", times=1)
    assert events(pit.send(buy("a"), buy("bad", "10.001"), buy("b"), buy("b"))) == [
        "a order_status",
        "bad rejected bad_tick",
        "b rejected system_issue",
        "b new",
    ]
    assert counts(pit) == [(1, 1, 0)]


def test_a_refused_cancel_or_replace_takes_no_request_id(pit):
    pit.send(buy("a"))
    pit.fault("reject_cancel", firm="A", times=2)
    assert events(pit.cancel("nothing")) == ["nothing cancel_refused unknown_order"]
    assert events(pit.replace("a", qty=50, request_id="r")) == ["a replace_refused system_issue"]
    assert events(pit.cancel("a", request_id="c")) == ["a cancel_refused system_issue"]
    assert events(pit.replace("a", qty=50, request_id="r")) == ["a replaced"]
    pit.fault("reject_cancel", firm="A")
    assert events(pit.replace("a", qty=50, request_id="r")) == ["a order_status"]


def test_a_cancel_is_matched_by_its_orders_symbol_and_side(pit):
    pit.send(buy("a"), commands.order("XYZ", "sell", 1, "11.00", order_id="b"))
    pit.fault("reject_cancel", firm="A", symbol="xyz", side=SIDE_SELL)
    assert events(pit.cancel("a") + pit.cancel("b")) == [
        "a cancelled requested",
        "b cancel_refused system_issue",
    ]


def test_a_throttle_counts_a_second_from_its_first_command(pit):
    pit.fault("throttle", firm="A", qty=2)
    pit.wait("700ms")
    cancel = commands.cancel("XYZ", "a", request_id="c")
    assert events(pit.send(buy("a"), cancel, buy("b"), buy("a"), cancel)) == [
        "a new",
        "a cancelled requested",
        "b rejected throttled",
        "a order_status requested",
        "a order_status requested",
    ]
    pit.restart()
    pit.wait("999ms")
    assert events(pit.send(buy("b"))) == ["b rejected throttled"]
    pit.wait("1ms")
    assert events(pit.send(buy("b"))) == ["b new"]
    assert counts(pit) == [(5, 2, 0)]


def test_a_cut_before_an_order_takes_nothing_of_its_batch_or_of_later_ones(pit):
    pit.fault("cut_before_order", firm="A", order_id_prefix="b", times=1)
    log_on(pit, "g/1")
    assert batch(pit, "g/1", 1, *map(buy, "abc")) + batch(pit, "g/1", 2, buy("d")) == []
    assert (stream(pit), log_on(pit, "g/2").batch) == (["cut=cut_before_order"], 0)
    assert batch(pit, "g/2", 1, *map(buy, "abc")) == ["a new", "b new", "c new"]
    assert batch(pit, "g/2", 2, buy("d")) == ["d new"]
    assert answered(pit) == [1, 2]


def test_a_cut_before_the_ack_stands_ahead_of_the_reports(pit):
    pit.fault("cut_before_ack", firm="A")
    log_on(pit, "g/1", cancel_on_disconnect=True)
    assert batch(pit, "g/1", 1, buy("a")) == ["a new", "a cancelled disconnect"]
    assert log_on(pit, "g/2").batch == 1
    assert batch(pit, "g/2", 1, buy("a")) == []
    assert batch(pit, "g/2", 2, buy("a")) == ["a order_status disconnect"]
    assert (stream(pit), answered(pit)) == (["cut=cut_before_ack", "1", "2", "3"], [1, 2])


def test_a_refused_logon_leaves_the_session_as_it_was(pit):
    log_on(pit, "g/1")
    pit.fault("refuse_logon", firm="A", times=1)
    assert log_on(pit, "g/2").event == internal.SESSION_EVENT_REFUSED
    assert batch(pit, "g/1", 1, buy("a")) == ["a new"]
    assert log_on(pit, "g/3").event == internal.SESSION_EVENT_LOGGED_ON


def test_held_reports_are_released_in_order_each_at_its_time(pit):
    pit.fault("hold_reports", firm="A", after_ns=2 * SECOND, symbol="XYZ")
    pit.send(buy("k", symbol="KO"), buy("a"), buy("l", symbol="KO"))
    pit.wait("1s")
    pit.send(buy("b"))
    pit.restart()
    assert stream(pit) == ["1", "2 hold_reports", "3 hold_reports", "4 hold_reports"]
    assert counts(pit) == [(2, 2, 3)]
    pit.wait("1s")
    assert (stream(pit)[4:], counts(pit)) == (["released_through=3"], [(2, 2, 1)])
    pit.wait("1s")
    pit.send(buy("m", symbol="KO"))
    assert stream(pit)[5:] == ["released_through=4", "5"]


def test_a_hold_without_a_time_takes_in_fills_busts_and_expiry_until_it_is_cleared(pit):
    pit.fault("hold_reports", firm="A", times=1)
    pit.send(buy("a"))
    pit.bust(pit.enter("s", "sell", 10, "10.00", firm="B")[-1].fill.trade_id)
    pit.wait("24h")
    assert counts(pit) == [(1, 1, 4)]
    clear(pit)
    assert stream(pit) == [*(f"{n} hold_reports" for n in range(1, 5)), "released_through=4"]


def test_a_report_bears_one_of_the_other_marks_and_travels_alone(pit):
    for kind in ("repeat_report", "lose_report", "garble"):
        pit.fault(kind, firm="A", times=2 if kind == "lose_report" else 1)
    log_on(pit, "g/1")
    batch(pit, "g/1", 1, *map(buy, "abcdef"))
    marks = ["1 repeat_report", "2 lose_report", "3 lose_report", "4 garble", "5", "6"]
    assert stream(pit) == marks
    assert [one.complete for one in deliveries(pit)[1:]] == [False] * 4 + [True]


def test_a_swap_takes_pairs_and_clearing_ends_the_wait_for_a_second(pit):
    pit.fault("swap_reports", firm="A")
    pit.send(buy("a"))
    pit.restart()
    pit.send(buy("b"), buy("c"))
    assert counts(pit) == [(2, 2, 1)]
    clear(pit)
    assert stream(pit) == ["1 swap_reports", "2", "3 swap_reports", "swap_ended=True"]


def test_one_seed_picks_the_same_reports():
    def marked(seed):
        pit = Pit()
        pit.fault("lose_report", firm="A", probability=0.5, seed=seed)
        pit.send(*(buy(f"o{n}") for n in range(30)))
        return [one for one in stream(pit) if "lose" in one]

    assert marked(1) == marked(1) != marked(2)
    assert 5 < len(marked(1)) < 25


def test_a_mute_is_told_at_each_change_and_to_each_logon(pit):
    pit.fault("mute", firm="A", after_ns=SECOND)
    pit.fault("mute", firm="A", after_ns=2 * SECOND)
    pit.restart()
    pit.wait("1s")
    assert log_on(pit, "g/1").notice.muted
    assert counts(pit) == [(1, 1, 0), (1, 1, 1)]
    pit.wait("1s")
    assert not log_on(pit, "g/2").HasField("notice")
    assert stream(pit) == ["muted=True", "muted=True", "muted=False"]


def test_market_data_is_marked_while_it_is_stale(pit):
    start = len(pit.streams[MARKET_DATA])
    pit.fault("stale_market_data", firm="A", symbol="XYZ", after_ns=SECOND)
    pit.send(buy("a"), firm="B")
    pit.send(buy("k", symbol="KO"), firm="B")
    pit.wait("1s")
    pit.send(buy("b"), firm="B")
    marks = [(i.key, MarketEvidence.FromString(i.evidence)) for i in pit.items(MARKET_DATA, start)]
    assert [(key, list(one.stale_for), list(one.caught_up)) for key, one in marks] == [
        ("XYZ", ["A"], []),
        ("KO", [], []),
        ("", [], ["A"]),
        ("XYZ", [], []),
    ]


def test_the_journal_names_each_fault_that_touches_an_order(pit):
    pit.fault("slow_order", firm="A", after_ns=SECOND)
    pit.fault("lose_report", firm="A")
    pit.send(buy("a"))
    pit.wait("1s")
    assert [JournalLine.FromString(item.body).text for item in pit.items(JOURNALS[0])] == [
        "fault 1 (slow_order) keeps the order from the book for 1s",
        "fault 2 (lose_report) leaves report 1 (new) out of the open connections",
    ]
