import pytest

from paperpit.market.hours import Hours
from paperpit.market.names import word
from paperpit.market.rules import Rules
from paperpit.market.times import format_time, parse_moment
from paperpit.v1.market_data_pb2 import Phase

HOURS = Hours(Rules())


@pytest.mark.parametrize(
    ("moment", "phase"),
    [
        ("2012-11-20 06:59:59.999999", "closed"),
        ("2012-11-20 07:00", "order_entry"),
        ("2012-11-20 08:00", "pre_market"),
        ("2012-11-20 09:30", "regular"),
        ("2012-11-20 16:00", "post_market"),
        ("2012-11-20 17:00", "closed"),
        ("2012-11-22 10:00", "closed"),  # Thanksgiving
        ("2012-10-29 10:00", "closed"),  # Hurricane Sandy
        ("2012-11-23 12:59", "regular"),  # an early close
        ("2012-11-23 13:00", "post_market"),
        ("2012-11-23 14:00", "closed"),
        ("2012-11-24 10:00", "closed"),
    ],
)
def test_phases(moment, phase):
    assert word(Phase, HOURS.phase(parse_moment(moment))) == phase


@pytest.mark.parametrize(
    ("moment", "opens"),
    [
        ("2012-11-20 11:00", "2012-11-20 11:00:00"),
        ("2012-11-21 16:00", "2012-11-23 09:30:00"),
        ("2012-11-04 00:00", "2012-11-05 09:30:00"),  # the clocks go back that night
        ("2011-12-30 18:00", "2012-01-03 09:30:00"),
    ],
)
def test_the_next_open(moment, opens):
    assert format_time(HOURS.open_from(parse_moment(moment))) == opens
