"""Each kind of corruption is planted in the streams of a clean day, and must be caught."""

import copy
import dataclasses
from functools import cache

import pytest

from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.internal.v1.receipts_pb2 import Receipts
from paperpit.internal.v1.runtime_pb2 import Entry
from paperpit.market.names import HOME_MARKET, word
from paperpit.runtime.kernel.topology import (
    CHARGES,
    COMMANDS,
    MARKET_DATA,
    RECEIPTS,
    REPORTS,
    TO_AWAY,
)
from paperpit.tools.audit.auditor import audit
from paperpit.tools.audit.findings import MAX_PER_CHECK
from paperpit.v1 import order_pb2 as pb
from paperpit.v1 import routing_pb2
from paperpit.v1.audit_pb2 import AuditCheck
from paperpit.v1.fees_pb2 import FEE_BASIS_ORDER, Charge
from paperpit.v1.market_data_pb2 import MarketUpdate
from paperpit.v1.trading_pb2 import TradeResponse
from tests.simulator.simulation import Simulation


def is_trade(report):
    return report.exec_type == pb.EXEC_TYPE_TRADE and report.fill.last_market == HOME_MARKET


def is_routed(report):
    return report.fill.liquidity == pb.LIQUIDITY_ROUTED


def is_for_a_fill(charge):
    return charge.order_id and charge.basis != FEE_BASIS_ORDER


@cache
def clean_day():
    """The first seed that has all that the tests corrupt."""
    for seed in range(100):
        bus = Simulation(seed, partitions=1).run().bus
        causes = {routing_pb2.ErrorPosition.FromString(r).cause for r in bus.cut().error_positions}
        charges = (Charge.FromString(item.body) for item in bus.items(CHARGES))
        reverses = any(one.reverses_id and is_for_a_fill(one) for one in charges)
        receipts = (Receipts.FromString(item.body).receipts for item in bus.items(RECEIPTS))
        has_free = any(not one.charges for some in receipts for one in some)
        if reverses and has_free and routing_pb2.ERROR_CAUSE_NO_CLEARING in causes:
            return bus
    raise AssertionError("no seed has a reversal, a free execution and a fill that did not clear")


class Books:
    def __init__(self):
        self.cut = clean_day().cut()
        self.streams = {stream: list(entries) for stream, entries in clean_day().streams.items()}
        self.errors = [routing_pb2.ErrorPosition.FromString(r) for r in self.cut.error_positions]

    def edit(self, stream, kind, wanted, change):
        """Puts `change`'s list of messages, or the message as changed, in place of the first."""
        for number, raw in enumerate(self.streams[stream]):
            entry = Entry.FromString(raw.encoded)
            for index, item in enumerate(entry.items):
                if wanted(message := kind.FromString(item.body)):
                    instead = change(message)
                    items = [*entry.items[:index]]
                    for one in [message] if instead is None else instead:
                        items.append(copy.copy(item))
                        items[-1].body = one.SerializeToString()
                    encoded = Entry(items=[*items, *entry.items[index + 1 :]]).SerializeToString()
                    self.streams[stream][number] = raw._replace(encoded=encoded)
                    return
        raise AssertionError("nothing to corrupt")

    def edit_report(self, wanted, change):
        def reports_in(delivery):
            return list(TradeResponse.FromString(delivery.reports).reports)

        def change_delivery(delivery):
            reports = reports_in(delivery)
            index = next(index for index, report in enumerate(reports) if wanted(report))
            if (instead := change(reports[index])) is not None:
                reports[index : index + 1] = instead
            delivery.reports = TradeResponse(reports=reports).SerializeToString()

        self.edit(REPORTS, Delivery, lambda d: any(map(wanted, reports_in(d))), change_delivery)

    def error(self, is_offset):
        no_clearing = routing_pb2.ERROR_CAUSE_NO_CLEARING
        return next(one for one in self.errors if (one.cause == no_clearing) == is_offset)

    def book_again(self, position):
        self.errors.append(copy.copy(position))
        self.errors[-1].id = len(self.errors)

    def audit(self):
        records = [position.SerializeToString() for position in self.errors]
        return audit(dataclasses.replace(self.cut, error_positions=records), self.streams)


def drop(message):
    return []


def repeat(message):
    return [message, message]


def add(path, amount):
    def change(message):
        *parents, name = path.split(".")
        for parent in parents:
            message = getattr(message, parent)
        setattr(message, name, getattr(message, name) + amount)

    return change


def of_type(exec_type):
    return lambda report: report.exec_type == exec_type


def overfill(report):
    # Consistent in itself, so that only the order's size gives it away.
    report.fill.qty += 1
    report.order.cum_qty += 1
    report.order.qty += 1


def fill_also_booked(books):
    offset = books.error(is_offset=True)
    books.book_again(offset)
    books.errors[-1].cause, books.errors[-1].qty = routing_pb2.ERROR_CAUSE_LATE_FILL, -offset.qty


def free_execution_skipped(books):
    def skip(message):
        message.receipts.remove(next(one for one in message.receipts if not one.charges))

    books.edit(RECEIPTS, Receipts, lambda m: any(not one.charges for one in m.receipts), skip)


def garble(books):
    books.streams[REPORTS][5] = books.streams[REPORTS][5]._replace(encoded=b"\xff\xff")


def report(wanted, change):
    return lambda books: books.edit_report(wanted, change)


def answer(change):
    return lambda books: books.edit(REPORTS, Delivery, lambda d: d.complete and d.caller, change)


def charge(change, is_reversal=False):
    def wanted(one):
        return is_for_a_fill(one) and bool(one.reverses_id) == is_reversal

    return lambda books: books.edit(CHARGES, Charge, wanted, change)


CORRUPTIONS = {
    "bought_equals_sold": {
        "one side lost": (report(is_trade, drop), "has no"),
        "one side at another price": (report(is_trade, add("fill.price_micros", 1)), "has no"),
        "one side twice": (report(is_trade, repeat), "has a second"),
        "half a bust": (report(lambda r: r.fill.ref_exec_id, drop), "has no"),
    },
    "no_overfill": {
        "above its size": (
            report(lambda r: is_trade(r) and not r.order.leaves_qty, overfill),
            "open",
        ),
        "a wrong total": (report(is_trade, add("order.cum_qty", 1)), "its fills make"),
        "a bust of nothing": (
            report(lambda r: r.fill.ref_exec_id, add("fill.ref_exec_id", "x")),
            "does not have",
        ),
    },
    "one_outcome": {
        "no answer": (answer(drop), "has no answer"),
        "two answers": (answer(repeat), "more answers than requests"),
        "an empty answer": (
            report(
                lambda r: r.request_id and r.order.order_id, lambda r: r.ClearField("request_id")
            ),
            "has no report",
        ),
        "accepted twice": (report(of_type(pb.EXEC_TYPE_NEW), repeat), "a second time"),
        "never accepted": (report(of_type(pb.EXEC_TYPE_NEW), drop), "never accepted"),
        "ended twice": (report(of_type(pb.EXEC_TYPE_CANCELLED), repeat), "after it had ended"),
    },
    "one_place": {
        "a fill lost": (report(is_routed, drop), "firms have 0"),
        "a fill twice": (report(is_routed, repeat), "firms have"),
        "a fill made up": (report(is_routed, add("fill.exec_id", "x")), "no venue has reported"),
        "another price": (report(is_routed, add("fill.price_micros", 1)), "side or price"),
        "in both places": (fill_also_booked, "error accounts"),
        "booked twice": (lambda b: b.book_again(b.error(is_offset=False)), "error accounts"),
        "not booked": (lambda b: b.errors.remove(b.error(is_offset=False)), "error accounts 0"),
        "not offset": (lambda b: b.errors.remove(b.error(is_offset=True)), "0 is offset"),
        "a liquidation lost": (
            lambda b: next(one for one in b.errors if one.liquidations).ClearField("liquidations"),
            "0 times",
        ),
    },
    "charged_once": {
        "never priced": (lambda b: b.edit(RECEIPTS, Receipts, bool, drop), "never priced"),
        "a free one skipped": (free_execution_skipped, "never priced"),
        "priced twice": (lambda b: b.edit(RECEIPTS, Receipts, bool, repeat), "priced twice"),
        "priced, not traded": (report(is_trade, drop), "never had it"),
        "a charge lost": (charge(drop), "is missing"),
        "a charge twice": (charge(repeat), "again"),
        "a charge made up": (charge(add("id", 10_000)), "on no receipt"),
        "another's charge": (charge(add("exec_id", "x")), "on the receipt of"),
        "not reversed": (charge(drop, is_reversal=True), "was busted or corrected"),
        "reversed twice": (charge(repeat, is_reversal=True), "does not stand"),
        "reversed wrongly": (charge(add("amount", "1"), is_reversal=True), " with "),
    },
    "no_gap": {
        "an entry lost": (lambda b: b.streams[TO_AWAY].pop(2), "1-4 follows 1-2"),
        "a request lost": (lambda b: b.streams[COMMANDS].pop(2), "0-4 follows 0-2"),
        "the last entry lost": (lambda b: b.streams[TO_AWAY].pop(), "was written up to"),
        "a stream lost": (lambda b: b.streams[TO_AWAY].clear(), "was written up to"),
        "an entry garbled": (garble, "cannot be decoded"),
        "a report lost": (report(lambda r: r.sequence == 1, drop), "2 follows 0"),
        "a charge lost": (charge(drop), "charges of"),
        "market data lost": (
            lambda b: b.edit(MARKET_DATA, MarketUpdate, lambda u: u.sequence == 2, drop),
            "3 follows 1",
        ),
        "an error position lost": (lambda b: b.errors.pop(0), "error positions: 2 follows 0"),
    },
}


def texts(result, check):
    return [one.text for one in result.violations if word(AuditCheck, one.check) == check]


def test_the_day_is_clean_until_it_is_corrupted():
    result = Books().audit()
    assert not result.violations
    assert not result.unchecked
    assert len(result.checked.ListFields()) == len(result.checked.DESCRIPTOR.fields)


@pytest.mark.parametrize(
    ("check", "name"), [(check, name) for check, kinds in CORRUPTIONS.items() for name in kinds]
)
def test_corruption_is_caught(check, name):
    books, (plant, words) = Books(), CORRUPTIONS[check][name]
    plant(books)
    found = texts(books.audit(), check)
    assert any(words in text for text in found), found


def test_corruption_is_caught_in_what_trimming_has_left():
    books = Books()
    for entries in books.streams.values():
        del entries[: len(entries) // 4]
    after_ns = Entry.FromString(books.streams[REPORTS][0].encoded).items[0].time_ns
    books.edit_report(lambda r: is_trade(r) and r.time_ns > after_ns, drop)
    result = books.audit()
    assert texts(result, "bought_equals_sold")
    assert texts(result, "no_gap")


def test_the_result_is_bounded():
    books = Books()
    books.edit(CHARGES, Charge, lambda one: one.order_id, lambda one: [one] * 300)
    result = books.audit()
    assert len(texts(result, "no_gap")) == MAX_PER_CHECK
    assert result.violations_left_out > 300 - MAX_PER_CHECK
