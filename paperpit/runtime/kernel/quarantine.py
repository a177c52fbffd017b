"""What has made a core raise. It outlives the recovery, so that the same bug is not met again."""

from collections import Counter
from dataclasses import dataclass, field

from paperpit.v1 import operator_pb2 as pb


class CoreFailed(Exception):
    """The core raised, and may be half changed. It must be recovered."""


@dataclass(eq=False, slots=True)
class Failure:
    """A message, a timer or a piece of work that has failed."""

    kind: pb.SetAsideKind.ValueType
    # `status` shows the name to every firm. Only the log has the key.
    name: str
    key: str = ""
    # A timer's due time, which tells one firing of a recurring timer from the next.
    due_ns: int = 0
    # How often it has failed as a whole, and how often in each part; see Context.attempt.
    count: int = 0
    parts: Counter[str] = field(default_factory=Counter)
    # The class of the first exception.
    cause: str = ""

    def covers(self, other: "Failure") -> bool:
        # A command that is read again takes a later time, and so does a timer that it sets.
        is_same = (self.kind, self.name, self.key) == (other.kind, other.name, other.key)
        return is_same and self.due_ns <= other.due_ns


@dataclass(slots=True)
class Quarantine:
    # Oldest first. Each is kept until what stands in for it is committed.
    failures: list[Failure] = field(default_factory=list)
    # Saving has failed for a whole commit. Saving after each step will show which is to blame.
    saves_each_step: bool = False
