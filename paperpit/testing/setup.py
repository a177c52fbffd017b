"""How each test's exchange starts: as configured, with the fixture's defaults for the rest."""

from paperpit.client import option, stock
from paperpit.client.fields import moment_ns
from paperpit.config import Config
from paperpit.v1 import operator_pb2 as pb

_STOCK, _CALL = "XYZ", "XYZ121222C00050000"
_START = "2012-11-20 10:00:00"
_CALL_IS_GONE = "2012-12-22 00:00:00"


def setup_for_test(config: Config, traffic: bool) -> pb.Setup:
    """`traffic` counts only if the configuration does not say."""
    setup = config.to_setup()
    if "traffic" not in config.model_fields_set:
        setup.traffic.on = traffic
    # A speed means nothing to a manual clock, so it asks for a running one.
    if not {"mode", "speed"} & config.clock.model_fields_set:
        setup.clock_mode = pb.CLOCK_MODE_MANUAL
    if setup.clock_mode != pb.CLOCK_MODE_WALL:
        setup.start_ns = setup.start_ns or moment_ns(_START)
    _add_samples(setup)
    return setup


def _add_samples(setup: pb.Setup) -> None:
    """Lists the sample stock and its call, where the configuration has not set their terms."""
    listed = {instrument.symbol for instrument in setup.instruments}
    if _STOCK not in listed:
        setup.instruments.append(stock(_STOCK))
    if _CALL not in listed and 0 < setup.start_ns < moment_ns(_CALL_IS_GONE):
        call = option(_CALL, ticks="penny")
        for chain in setup.chains:
            if chain.underlying == _STOCK:
                call.option.ticks = chain.ticks
        setup.instruments.append(call)
