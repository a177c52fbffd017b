"""The session faults that a drill uses, and what they keep a sound broker from knowing."""

import math
import time
from collections import Counter
from collections.abc import Iterator

from paperpit.client import Client, Fault
from paperpit.market.refusals import Invalid, shown
from paperpit.tools.drill.truth import Truth

_CUTS = ("cut_before_order", "cut_before_ack")
_OVER_EITHER = (
    *_CUTS,
    *("slow_order", "hold_reports", "repeat_report", "refuse_logon", "stale_market_data"),
    *("reject_order", "reject_cancel", "throttle"),
)
# A gRPC stream never has a gap, so no real venue could commit these over it.
_GAPS = ("lose_report", "swap_reports")
_FIX_ONLY = ("garble", "mute")
SESSION_FAULTS = (*_OVER_EITHER, *_GAPS, *_FIX_ONLY)

_REFUSING = ("reject_order", "throttle")
_STOPPING_COMMANDS = (*_CUTS, "slow_order", "refuse_logon", "mute", "throttle")
# A connection lacks such a report until a later one shows the gap.
_LEAVING_A_GAP = frozenset({"lose_report", "garble"})
_OUT_OF_ORDER = _LEAVING_A_GAP | {"swap_reports"}


def chosen_faults(choice: str, *, speaks_fix: bool) -> tuple[str, ...]:
    """`default`, `all`, `none`, or kinds with commas between them."""
    if choice in ("default", "all"):
        return SESSION_FAULTS if speaks_fix else _OVER_EITHER + _GAPS * (choice == "all")
    kinds = () if choice == "none" else tuple(kind.strip() for kind in choice.split(","))
    for kind in kinds:
        if kind not in SESSION_FAULTS:
            raise Invalid(
                f"{shown(kind)} is not a session fault; choose default, all, none, or some of "
                f"{', '.join(SESSION_FAULTS)}"
            )
    return kinds


class FaultWatch:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._listed: list[Fault] = []
        # Every fault that there has been, as it last stood.
        self._seen: dict[int, Fault] = {}
        self._cuts_seen = 0
        # When a connection was last seen to be cut, by the monotonic clock.
        self.last_cut_s = -math.inf
        # How many reports there had been at the last cut, until the broker is seen to be back.
        self._cut_at: int | None = None

    def refresh(self, *, may_have_more: bool = False) -> None:
        """With no fault set, only a step can change that, so there is no need to ask."""
        if self._listed or may_have_more:
            self._listed = self._client.faults()
            self._seen |= {fault.id: fault for fault in self._listed}

    def applied(self) -> Counter[str]:
        """How often each kind has taken effect."""
        counts = Counter[str]()
        for fault in self._seen.values():
            counts[fault.kind] += fault.applied
        return +counts

    def commands_held(self) -> int:
        return sum(fault.withholding for fault in self._own() if fault.kind == "slow_order")

    def refuses(self) -> bool:
        return not self._in_force().isdisjoint(_REFUSING)

    def keeps_out(self) -> bool:
        """Whether the broker has been cut off, and cannot log on."""
        return "refuse_logon" in self._in_force() and self._cut_at is not None

    def is_withholding(self, truth: Truth) -> bool:
        """Whether there may be something true that the broker has had no chance to learn."""
        # Sequence numbers count within a partition.
        last = {event.report.partition: event.report for event in truth.events}.values()
        return (
            any(fault.withholding for fault in self._own())
            or "refuse_logon" in self._in_force()
            or any(not _LEAVING_A_GAP.isdisjoint(report.faults) for report in last)
        )

    def has_reordered(self, truth: Truth, after_events: int) -> bool:
        """Whether the broker may know a later report without an earlier one."""
        marks = (event.report.faults for event in truth.events[after_events:])
        return any(not _OUT_OF_ORDER.isdisjoint(kinds) for kinds in marks)

    def may_stop_commands(self, truth: Truth) -> bool:
        """A cut counts until one of the broker's orders has come through since."""
        if (cuts := sum(self.applied()[kind] for kind in _CUTS)) > self._cuts_seen:
            self._cuts_seen, self._cut_at = cuts, len(truth.events)
            self.last_cut_s = time.monotonic()
        since = () if self._cut_at is None else truth.events[self._cut_at :]
        if any(event.report.exec_type == "new" for event in since):
            self._cut_at = None
        is_stopped = not self._in_force().isdisjoint(_STOPPING_COMMANDS)
        return is_stopped or self._cut_at is not None or self.is_withholding(truth)

    def _own(self) -> Iterator[Fault]:
        return (fault for fault in self._listed if fault.firm == self._client.firm)

    def _in_force(self) -> set[str]:
        return {one.kind for one in self._own() if not one.times or one.applied < one.times}
