"""No sequence has a gap."""

from paperpit.tools.audit.findings import Findings
from paperpit.v1.audit_pb2 import AUDIT_CHECK_NO_GAP


class Sequences:
    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._last: dict[str, int] = {}

    def take(self, name: str, number: int, *, is_whole: bool) -> None:
        """A sequence counts from 1, or in a trimmed stream from wherever it is first seen."""
        last = self._last.get(name, 0 if is_whole else number - 1)
        if number != last + 1:
            self._findings.violation(AUDIT_CHECK_NO_GAP, f"{name}: {number} follows {last}")
        self._last[name] = number
