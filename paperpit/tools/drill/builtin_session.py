"""The built-in broker's session: each command goes once, and each report comes once, in order."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing

from paperpit.client.async_client import AsyncClient
from paperpit.client.environment import credentials
from paperpit.client.errors import PaperpitError, Unavailable, unanswered
from paperpit.client.fields import new_id
from paperpit.client.link import link_of
from paperpit.client.transport import BlockingTransport, Pipe, finish
from paperpit.v1.order_pb2 import ExecutionReport
from paperpit.v1.reports_pb2 import StreamReportsRequest, StreamReportsResponse, Subscription
from paperpit.v1.trading_pb2 import Command, Logon, TradeRequest, TradeResponse

_FIRST_PAUSE_S, _LAST_PAUSE_S = 0.002, 0.05
_LOGS_ON_WITHIN_S = 30
_BETWEEN_REREADS_S = 0.05
_ENDS_WITHIN_S = 5


class _BlockingClient(AsyncClient):
    _transport_type = BlockingTransport


class SequencedSession:
    """One thread holds the session. Another reads the reports again when one may be missing.

    The session's cursor moves past a lost report, so only a second reading moves the good cursor.
    """

    def __init__(
        self, environment: Mapping[str, str], on_report: Callable[[ExecutionReport], None]
    ) -> None:
        client = _BlockingClient(
            environment["PAPERPIT_TARGET"],
            environment["PAPERPIT_FIRM"],
            sandbox=environment.get("PAPERPIT_SANDBOX"),
            **credentials(environment),
        )
        self._link, self._on_report = link_of(client), on_report
        self._lock = threading.Lock()
        self._logon = Logon(session_id=new_id())
        self._pipe: Pipe | None = None
        self._last_batch = 0
        self._unanswered: dict[int, bytes] = {}
        self._last_sequence: Counter[int] = Counter()
        self._good_cursor = ""
        self._error: PaperpitError | None = None
        self._started, self._in_doubt, self._closed = (threading.Event() for _ in range(3))
        self._threads = [
            threading.Thread(target=self._keep, args=(work,), daemon=True)
            for work in (self._trade, self._reread)
        ]
        for thread in self._threads:
            thread.start()
        if not self._started.wait(_LOGS_ON_WITHIN_S) or self._error:
            self.close()
            raise self._error or unanswered("the built-in broker's logon", _LOGS_ON_WITHIN_S)

    def send(self, command: Command) -> None:
        with self._lock:
            self._last_batch += 1
            encoded = TradeRequest(commands=[command], batch=self._last_batch).SerializeToString()
            self._unanswered[self._last_batch] = encoded
            if self._pipe:
                finish(self._pipe.write(encoded))

    def check(self) -> None:
        """Raises what has ended the session. It also looks for a lost report that none follows."""
        if self._error:
            raise self._error
        self._in_doubt.set()

    def close(self) -> None:
        self._closed.set()
        self._in_doubt.set()
        finish(self._link.transport.close())
        for thread in self._threads:
            thread.join(_ENDS_WITHIN_S)

    def _keep(self, work: Callable[[], None]) -> None:
        pause_s = _FIRST_PAUSE_S
        while not self._closed.is_set():
            before = self._logon.cursor
            try:
                work()
            except Unavailable:
                has_moved = self._logon.cursor != before
                pause_s = _FIRST_PAUSE_S if has_moved else min(2 * pause_s, _LAST_PAUSE_S)
                self._closed.wait(pause_s)
            except PaperpitError as error:
                self._error = error
                self._started.set()
                return
            except ValueError:
                # gRPC's answer to a call on a channel that has been closed.
                if not self._closed.is_set():
                    raise

    def _trade(self) -> None:
        with closing(finish(self._link.open(TradeRequest(logon=self._logon)))) as pipe:
            try:
                for response in map(TradeResponse.FromString, _messages(pipe)):
                    with self._lock:
                        if not self._pipe:
                            self._resume(pipe)
                        self._logon.cursor = response.cursor
                        for batch in response.answered_batches:
                            self._unanswered.pop(batch, None)
                    self._take(response.reports)
            finally:
                with self._lock:
                    self._pipe = None

    def _resume(self, pipe: Pipe) -> None:
        self._pipe = pipe
        # Whatever `last_batch` says, since a cut may have let only some partitions take a batch.
        for encoded in self._unanswered.values():
            finish(pipe.write(encoded))
        self._started.set()

    def _reread(self) -> None:
        self._in_doubt.wait()
        self._in_doubt.clear()
        where = Subscription(cursor=self._good_cursor, from_start=True, stop_at_end=True)
        try:
            with closing(finish(self._link.open(StreamReportsRequest(subscription=where)))) as pipe:
                finish(pipe.write(None))
                for response in map(StreamReportsResponse.FromString, _messages(pipe)):
                    if not self._take(response.reports):
                        break
                    self._good_cursor = response.cursor
        except Unavailable:
            self._in_doubt.set()
            raise
        self._closed.wait(_BETWEEN_REREADS_S)

    def _take(self, reports: Iterable[ExecutionReport]) -> bool:
        """Passes on the reports that are next in their partitions. False if there was a gap."""
        is_whole = True
        with self._lock:
            for report in reports:
                expected = self._last_sequence[report.partition] + 1
                if report.sequence == expected:
                    self._last_sequence[report.partition] = expected
                    self._on_report(report)
                elif report.sequence > expected:
                    is_whole = False
                    self._in_doubt.set()
        return is_whole


def _messages(pipe: Pipe) -> Iterator[bytes]:
    while (encoded := finish(pipe.read(None))) is not None:
        yield encoded
