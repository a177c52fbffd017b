"""The line to the exchange: one session, from the contract alone, that resumes and resends."""

import queue
import threading
import uuid
from pathlib import Path

import grpc

from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Logon, TradeRequest, TradeResponse

RECONNECT_S = 0.01
# The bugs that leave one kind of report out of the check for repeats.
UNCHECKED = {
    "repeated_fill_booked_twice": pb.EXEC_TYPE_TRADE,
    "repeated_bust_booked_twice": pb.EXEC_TYPE_TRADE_BUSTED,
}


class Gap(Exception):
    pass


def open_channel(environment):
    target, ca = environment["PAPERPIT_TARGET"], environment.get("PAPERPIT_CA")
    options = [("grpc.enable_http_proxy", 0)]
    if not ca:
        return grpc.insecure_channel(target, options)
    authorities = None if ca == "system" else Path(ca).read_bytes()
    return grpc.secure_channel(target, grpc.ssl_channel_credentials(authorities), options)


class Line:
    """Calls `listener.on_report` and `listener.on_reconnect` with `listener.lock` held."""

    def __init__(self, environment, bug, listener):
        self.bug, self.listener = bug, listener
        token = environment.get("PAPERPIT_TOKEN")
        headers = {
            "paperpit-firm": environment["PAPERPIT_FIRM"],
            "paperpit-sandbox": environment.get("PAPERPIT_SANDBOX"),
            "authorization": token and f"Bearer {token}",
        }
        self.headers = [(name, value) for name, value in headers.items() if value]
        self.channel = open_channel(environment)
        self.trade = self.channel.stream_stream(
            "/paperpit.v1.TradingService/Trade",
            TradeRequest.SerializeToString,
            TradeResponse.FromString,
        )
        self.session_id = uuid.uuid4().hex
        self.cursor = self.opening_cursor = ""
        self.sequences = {}
        self.has_rewound = False
        self.batch = 0
        self.unanswered = {}
        self.outbox = self.call = self.error = None
        self.connected, self.closed = threading.Event(), threading.Event()
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()
        if not self.connected.wait(30):
            self.close()
            raise ConnectionError(f"no logon: {self.error}")

    def send(self, command):
        if not self.outbox and self.bug == "drops_commands_while_away":
            return
        self.batch += 1
        self.unanswered[self.batch] = command
        if self.outbox:
            self.outbox.put(TradeRequest(commands=[command], batch=self.batch))

    def close(self):
        with self.listener.lock:
            self.closed.set()
            if self.call:
                self.call.cancel()
        self.thread.join(5)
        self.channel.close()

    def run(self):
        while not self.closed.is_set():
            outbox = queue.SimpleQueue()
            try:
                self.converse(outbox)
            except Gap:
                # The cursor has passed what is missing. The sequence numbers sort out the replay.
                self.cursor, self.has_rewound = self.opening_cursor, True
            except grpc.RpcError as error:
                self.error = error
                if not self.outbox and self.bug == "gives_up_on_refused_logon":
                    return
            finally:
                with self.listener.lock:
                    self.outbox = None
                outbox.put(None)
                if self.call:
                    self.call.cancel()
            self.closed.wait(RECONNECT_S)

    def converse(self, outbox):
        with self.listener.lock:
            if self.closed.is_set():
                return
            if self.bug == "resumes_from_now":
                self.cursor, self.sequences, self.has_rewound = "", {}, True
            if self.bug == "replays_the_day":
                self.cursor, self.sequences = self.opening_cursor, {}
            outbox.put(TradeRequest(logon=Logon(session_id=self.session_id, cursor=self.cursor)))
            self.call = self.trade(iter(outbox.get, None), metadata=self.headers)
        for response in self.call:
            with self.listener.lock:
                if not self.outbox:
                    self.logged_on(outbox, response)
                for report in response.reports:
                    if self.is_new(report):
                        self.listener.on_report(report)
                for batch in response.answered_batches:
                    self.unanswered.pop(batch, None)
                self.cursor = response.cursor

    def logged_on(self, outbox, response):
        self.outbox = outbox
        self.opening_cursor = self.opening_cursor or response.cursor
        for batch, command in list(self.unanswered.items()):
            is_given_up = self.bug in ("never_resends", "resends_under_new_id") and (
                command.HasField("new_order")
            )
            if is_given_up or (self.bug == "cancel_not_resent" and command.HasField("cancel")):
                del self.unanswered[batch]
            else:
                outbox.put(TradeRequest(commands=[command], batch=batch))
        if self.connected.is_set():
            if self.bug == "batch_numbers_start_again":
                self.batch = 0
            self.listener.on_reconnect()
        self.connected.set()

    def is_new(self, report):
        # The firm may have had reports before this session. Only a replay can show that.
        before_first = report.sequence - 1 if self.has_rewound else 0
        last = self.sequences.get(report.partition, before_first)
        if report.sequence > last + 1:
            raise Gap
        self.sequences[report.partition] = max(last, report.sequence)
        return report.sequence > last or UNCHECKED.get(self.bug) == report.exec_type
