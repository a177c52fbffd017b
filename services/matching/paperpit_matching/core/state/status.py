"""The trading status: the phase of the day, and which markets are halted."""

from typing import NamedTuple

from paperpit.runtime.kernel.core import Context
from paperpit.v1 import market_data_pb2 as md
from paperpit_matching.core.model.event import Event
from paperpit_matching.core.state.market import Market

# The kind of a timer is stored, so its text stays.
PHASE_CHANGE = "bell"


class PhaseChange(NamedTuple):
    before: md.Phase.ValueType
    after: md.Phase.ValueType

    @property
    def begins_day(self) -> bool:
        return self.before == md.PHASE_CLOSED

    @property
    def ends_regular_hours(self) -> bool:
        return self.before == md.PHASE_REGULAR != self.after


class TradingStatus:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.phase = context.hours.phase(context.now_ns)
        self.phase_changed: Event[PhaseChange] = Event()
        # A halt has begun or ended.
        self.halt_changed: Event[Market] = Event()

    def change_phase(self) -> None:
        context = self._context
        before, self.phase = self.phase, context.hours.phase(context.now_ns)
        context.timers.set(PHASE_CHANGE, "", context.hours.next_phase_change(context.now_ns))
        self.phase_changed.announce(PhaseChange(before, self.phase))

    def set_halted(self, market: Market, halted: bool) -> None:
        if market.halted != halted:
            market.halted = halted
            self.halt_changed.announce(market)
