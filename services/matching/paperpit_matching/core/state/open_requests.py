"""Firms' requests that are not yet wholly answered, and which of them matching is working for."""

from collections import Counter
from collections.abc import Mapping

from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.internal.v1.work_pb2 import OpenRequestRecord
from paperpit.runtime.kernel.core import Context, Records
from paperpit_matching.core.model.event import Event

_TABLE = "open_requests"


class OpenRequests:
    """Each has a number. 0 stands for work that no request waits for."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self.current = 0
        self._answers: dict[int, tuple[str, Delivery]] = {}
        self._stored: set[int] = set()
        # For each, how many tasks, rounds and deferred commands it waits for.
        self._awaited: Counter[int] = Counter()
        # The firm's reports so far are its answer, which may now be complete.
        self.turn_ended: Event[str, Delivery, bool] = Event()
        # What has been reported so far is no part of the answer to the request that is next.
        self.turn_beginning: Event[[]] = Event()

    def restore(self, tables: Mapping[str, Records]) -> None:
        for key, encoded in tables[_TABLE].items():
            record = OpenRequestRecord.FromString(encoded)
            self._answers[int(key)] = record.firm, record.answer
            self._stored.add(int(key))

    def adopt(self, number: int, firm: str, answer: Delivery) -> None:
        """Release 1 stored the answer only with each deferred command."""
        self._answers.setdefault(number, (firm, answer))

    def begin(self, firm: str, answer: Delivery) -> None:
        assert not self.current
        self.current = number = self._context.count("requests")
        self._answers[number] = firm, answer
        self._awaited[number] = 1

    def end(self) -> None:
        """All of the current request's commands have been carried out or deferred."""
        self.release(self.current)
        self.switch_to(0)

    def retain(self, number: int) -> None:
        if number:
            self._awaited[number] += 1

    def release(self, number: int) -> None:
        """Only the current request loses work, so its turn's end finds out if it is complete."""
        if number:
            assert number == self.current
            self._awaited[number] -= 1

    def switch_to(self, number: int) -> None:
        if number != self.current:
            if self.current:
                self._end_turn(self.current)
                self.current = 0
            if number:
                self.turn_beginning.announce()
            self.current = number

    def answer_so_far(self) -> None:
        if self.current:
            self.turn_ended.announce(*self._answers[self.current], False)

    def _end_turn(self, number: int) -> None:
        (firm, answer), is_complete = self._answers[number], not self._awaited[number]
        if is_complete:
            del self._answers[number], self._awaited[number]
            if number in self._stored:
                self._stored.remove(number)
                self._context.record(_TABLE, str(number), None)
        elif number not in self._stored:
            self._stored.add(number)
            record = OpenRequestRecord(firm=firm, answer=answer)
            self._context.record(_TABLE, str(number), record.SerializeToString())
        self.turn_ended.announce(firm, answer, is_complete)
