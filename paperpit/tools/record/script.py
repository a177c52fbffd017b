"""The steps of a recording so far, with the moves of the clock between them."""

from paperpit.market import times
from paperpit.tools.record import notation
from paperpit.tools.record.history import CannotRecord
from paperpit.tools.record.notation import Keys

MAX_STEPS = 20_000


class Script:
    def __init__(self, start_ns: int) -> None:
        # When each symbol was first named.
        self.symbols: dict[str, int] = {}
        self._start_ns = self._now_ns = start_ns
        # Each with its time. An empty one only holds a place.
        self._steps: list[tuple[int, Keys]] = []

    def move_to(self, time_ns: int) -> None:
        self._now_ns = max(self._now_ns, time_ns)

    def add(self, kind: str, keys: Keys) -> None:
        if symbol := keys.get("symbol"):
            self.symbols.setdefault(symbol, self._now_ns)
        self.hold_place()[kind] = keys

    def hold_place(self) -> Keys:
        """A step to fill in later, if it turns out to be needed."""
        if len(self._steps) >= MAX_STEPS:
            raise CannotRecord(
                f"a recording has at most {MAX_STEPS:,} steps, and this history passes that at "
                f"{times.format_time(self._now_ns)}; reset, and record a shorter run, or hand "
                "over the state with `paperpit save`"
            )
        step: Keys = {}
        self._steps.append((self._now_ns, step))
        return step

    def steps(self) -> list[Keys]:
        written, clock_ns = [], _to_microsecond(self._start_ns)
        for time_ns, step in self._steps:
            if step and (time_ns := _to_microsecond(time_ns)) > clock_ns:
                written.append(notation.clock_move(clock_ns, time_ns))
                clock_ns = time_ns
            written += [step] if step else []
        if (end_ns := _to_microsecond(self._now_ns)) > clock_ns or not written:
            written.append(notation.clock_move(clock_ns, end_ns))
        return written


def _to_microsecond(time_ns: int) -> int:
    """A scenario's times are no finer."""
    return time_ns - time_ns % times.MICROSECOND
