"""Works a broker from a thread of its own, so that one which blocks cannot hold up a scenario."""

import queue
import threading
import traceback
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, Self

from paperpit.market.refusals import Invalid, Refusal
from paperpit.tools.drill.adapter import READY_WITHIN_S, AdapterProcess
from paperpit.tools.drill.books import Books
from paperpit.tools.drill.broker import Broker, BrokerDied, Instruction, MakeBroker

# An adapter's command, or what makes a broker in this process.
UnderTest = str | MakeBroker

_CLOSES_WITHIN_S = 2


def _last_line(error: BaseException) -> str:
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({place.filename}:{place.lineno})"


class Driver:
    def __init__(
        self, under_test: UnderTest, environment: Mapping[str, str], ready_s: float
    ) -> None:
        self._under_test, self._environment = under_test, environment
        self._ready_s = max(ready_s, READY_WITHIN_S)
        self._broker: Broker | None = None
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = (
            queue.SimpleQueue()
        )
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._failure: BaseException | None = None
        # A request for the books that is not yet answered.
        self._asked: Future[Any] | None = None

    @property
    def supports(self) -> frozenset[str]:
        return frozenset(getattr(self._broker, "supports", ()))

    @property
    def output(self) -> list[str]:
        return list(self._broker.output) if isinstance(self._broker, AdapterProcess) else []

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        broker = self._broker
        if isinstance(broker, AdapterProcess):
            broker.close()
        elif broker and wait([self._call(broker.close)], _CLOSES_WITHIN_S).not_done:
            # Its own thread is stuck, perhaps in a call that closing will end.
            with suppress(Exception):
                broker.close()
        self._calls.put(None)

    def instruct(self, instruction: Instruction) -> None:
        broker = self._broker
        assert broker
        self._call(lambda: broker.instruct(instruction))
        self._asked = None

    def books(self, within_s: float) -> Books | None:
        """None if the answer has not come in time. The next call then waits for the same one."""
        assert self._broker
        asked = self._asked = self._asked or self._call(self._broker.books)
        wait([asked], within_s)
        if isinstance(self._failure, BrokerDied):
            raise self._failure
        if self._failure:
            raise BrokerDied(f"the broker raised {_last_line(self._failure)}")
        if not asked.done():
            return None
        self._asked = None
        return Books.read(asked.result())

    def _start(self) -> None:
        make, environment = self._under_test, self._environment
        if isinstance(make, str):
            self._broker = adapter = AdapterProcess(make, environment)
            adapter.wait_until_ready(self._ready_s)
            return
        if wait([made := self._call(lambda: make(environment))], self._ready_s).not_done:
            raise Invalid(f"the broker was not ready within {self._ready_s:g} s")
        if isinstance(self._failure, Refusal):
            raise self._failure
        if self._failure:
            raise Invalid(
                f"the broker did not start: {_last_line(self._failure)}"
            ) from self._failure
        self._broker = made.result()

    def _call(self, act: Callable[[], Any]) -> Future[Any]:
        self._calls.put((act, result := Future[Any]()))
        return result

    def _work(self) -> None:
        while call := self._calls.get():
            act, result = call
            try:
                result.set_result(act())
            except BaseException as error:
                self._failure = self._failure or error
                result.set_result(None)
