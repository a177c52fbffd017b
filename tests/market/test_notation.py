from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from paperpit.market import times
from paperpit.market.money import divide_half_up, dollars, to_micros
from paperpit.market.refusals import Invalid
from paperpit.market.rules import Rules
from paperpit.market.symbols import parse_symbol


@pytest.mark.parametrize(
    ("amount", "micros"),
    [
        ("2.10", 2_100_000),
        ("$.5", 500_000),
        (7, 7_000_000),
        (Decimal("1E+2"), 10**8),
        ("-0.000001", -1),
    ],
)
def test_amounts_are_exact(amount, micros):
    assert to_micros(amount) == micros


@pytest.mark.parametrize("amount", [2.1, "0.0000001", "NaN", "1e3", "1,000", "", ".", "9" * 14])
def test_an_amount_is_never_guessed_or_rounded(amount):
    with pytest.raises(Invalid):
        to_micros(amount)


@given(st.integers(-(2**63) + 1, 2**63 - 1))
def test_an_amount_survives_being_written(micros):
    assert to_micros(dollars(micros)) == micros


def test_halves_round_away_from_zero():
    assert [divide_half_up(amount, 10) for amount in (14, 15, 25, -15, -14)] == [1, 2, 3, -2, -1]


@pytest.mark.parametrize(
    "spelling", ["XYZ2121222C00050000", "XYZ2  121222C00050000", "o:xyz2121222c00050000"]
)
def test_every_spelling_names_one_series(spelling):
    symbol = parse_symbol(spelling)
    assert (symbol.text, symbol.underlying) == ("XYZ2121222C00050000", "XYZ")
    assert (symbol.series.expiry, symbol.series.strike_micros) == (date(2012, 12, 22), 50_000_000)


@pytest.mark.parametrize(
    "spelling", ["", "X Y", "XYZ121322C00050000", "\u017fPY", "X" * 100, "A\x1fB"]
)
def test_what_is_no_symbol_is_refused(spelling):
    with pytest.raises(Invalid):
        parse_symbol(spelling)


@pytest.mark.parametrize(
    ("text", "span_ns"), [("999ms", 999_000_000), ("1.5s", 1_500_000_000), ("1h30m", 5_400 * 10**9)]
)
def test_durations(text, span_ns):
    assert times.parse_duration(text) == span_ns


def test_times_are_new_yorks_in_winter_and_summer():
    assert times.parse_moment("2012-11-20 10:00:00") == times.parse_moment("2012-11-20T15:00Z")
    assert times.parse_moment("2012-06-21 9:30") == times.parse_moment("2012-06-21T13:30Z")


def test_rules_survive_being_stored_as_text():
    rules = Rules.from_settings({"regular_end": "15:00", "penny_ticks": "0.02/4/0.04"})
    assert Rules.from_settings(rules.settings()).model_dump() == rules.model_dump()
    assert rules.penny_ticks.round_up(3_990_000) == 4_000_000


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"max_qyt": "5"}, "did you mean max_qty"),
        ({"max_qty": "0"}, "max_qty"),
        ({"regular_start": "16:30"}, "regular_start must not be later than regular_end"),
    ],
)
def test_a_bad_rule_names_its_cause(settings, cause):
    with pytest.raises(Invalid, match=cause):
        Rules.from_settings(settings)
