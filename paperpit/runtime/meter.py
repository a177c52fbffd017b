"""Where a process tells what it has done. Without --metrics-port, no one is listening."""

from collections.abc import Mapping

from paperpit.runtime.kernel.core import Effects


class Meter:
    def called(self, method: str, code: str, seconds: float | None) -> None:
        """A call has ended. A stream has no time."""

    def committed(self, effects: Effects, seconds: float) -> None:
        """A commit has reached Redis."""

    def took_commands(self, count: int) -> None:
        """The gateway has passed commands on."""

    def show_services(self, up: Mapping[str, bool], backlogs: Mapping[str, int]) -> None:
        """How the stateful services look from a gateway."""

    def found_lost_writes(self, count: int) -> None:
        """Redis has been found to have lost writes, this many more times."""

    def show(self, gauges: Mapping[str, int]) -> None:
        """Sets gauges by name."""
