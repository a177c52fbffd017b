"""The trading status: the phase of the day, and which markets are halted."""

from collections.abc import Callable
from functools import partial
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


Listener = Callable[[PhaseChange], None]


class PhaseEvent(Event[PhaseChange]):
    """A bug in one listener must not keep a phase change from the others."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        # For a listener whose work cannot be left undone, what does the least of it.
        self.stand_ins: dict[Listener, Listener] = {}

    def announce(self, change: PhaseChange) -> None:
        for number, listener in enumerate(self._listeners, 1):
            ways = filter(None, (listener, self.stand_ins.get(listener)))
            name = f"listener {number}, {getattr(listener, '__qualname__', 'unnamed')}"
            self._context.attempt(name, *(partial(way, change) for way in ways))


class TradingStatus:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.phase = context.hours.phase(context.now_ns)
        self.phase_changed = PhaseEvent(context)
        # A halt has begun or ended.
        self.halt_changed: Event[Market] = Event()

    def change_phase(self) -> None:
        self.phase_changed.announce(self.change_phase_silently())

    def change_phase_silently(self) -> PhaseChange:
        context = self._context
        before, self.phase = self.phase, context.hours.phase(context.now_ns)
        context.timers.set(PHASE_CHANGE, "", context.hours.next_phase_change(context.now_ns))
        return PhaseChange(before, self.phase)

    def set_halted(self, market: Market, halted: bool) -> None:
        if market.halted != halted:
            market.halted = halted
            self.halt_changed.announce(market)
