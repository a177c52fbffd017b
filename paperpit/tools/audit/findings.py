"""Gathers an audit's result, within bounds."""

from collections import Counter

from paperpit.v1 import audit_pb2 as pb

MAX_PER_CHECK = 100


class Findings:
    def __init__(self) -> None:
        self.result = pb.AuditResponse()
        self.counts = self.result.checked
        self._found: Counter[int] = Counter()

    def violation(self, check: pb.AuditCheck.ValueType, text: str) -> None:
        self._found[check] += 1
        if self._found[check] <= MAX_PER_CHECK:
            self.result.violations.add(check=check, text=text)
        else:
            self.result.violations_left_out += 1

    def unchecked(self, text: str) -> None:
        self.result.unchecked.append(text)
