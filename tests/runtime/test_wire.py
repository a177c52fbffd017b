"""Bytes that are joined by hand read back as protobuf's own would."""

from hypothesis import example, given
from hypothesis import strategies as st

from paperpit.protocol import wire
from paperpit.v1.order_pb2 import ExecutionReport
from paperpit.v1.trading_pb2 import TradeResponse


@given(first=st.integers(1, 2**62), count=st.integers(0, 300), length=st.integers(0, 200))
@example(first=1, count=300, length=127)
@example(first=128**2 - 2, count=4, length=128)
def test_numbered_reports_count_up(first, count, length):
    text = wire.nested(ExecutionReport.TEXT_FIELD_NUMBER, b"x" * length)
    shared = wire.encoder(ExecutionReport, "time_ns")(7)
    encoded = wire.numbered([text] * count, shared, ExecutionReport.SEQUENCE_FIELD_NUMBER, first)
    assert list(TradeResponse.FromString(wire.repeated(encoded)).reports) == [
        ExecutionReport(text="x" * length, time_ns=7, sequence=first + n) for n in range(count)
    ]
