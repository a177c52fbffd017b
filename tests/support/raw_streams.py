"""A firm's connections through gRPC's own stubs, which neither retry nor resume."""

import queue
import threading

import grpc

from paperpit.v1 import reports_pb2, reports_pb2_grpc, trading_pb2, trading_pb2_grpc

PATIENCE_S = 30


class RawStream:
    """Keeps every response. `cursor` is the last one that it has been given."""

    def __init__(self, call):
        self.responses, self.cursor, self.call = [], "", call
        self._arrivals = queue.SimpleQueue()
        threading.Thread(target=self._read_ahead, daemon=True).start()

    def _read_ahead(self):
        try:
            for response in self.call:
                self._arrivals.put(response)
            self._arrivals.put(EOFError())
        except grpc.RpcError as error:
            self._arrivals.put(error)

    def read(self):
        if isinstance(arrival := self._arrivals.get(timeout=PATIENCE_S), Exception):
            raise arrival
        self.responses.append(arrival)
        self.cursor = arrival.cursor
        return arrival

    @property
    def reports(self):
        return [report for response in self.responses for report in response.reports]

    @property
    def sequences(self):
        return [report.sequence for report in self.reports]

    def take(self, count):
        """Reads until this many reports have come in all, and gives their sequence numbers."""
        while len(self.reports) < count:
            self.read()
        return self.sequences

    def ending(self):
        """Reads to the end, and gives the status and its text."""
        try:
            while True:
                self.read()
        except EOFError:
            return grpc.StatusCode.OK, ""
        except grpc.RpcError as error:
            return error.code(), error.details()


class RawSession(RawStream):
    def __init__(self, stub, headers, logon):
        self.requests = queue.SimpleQueue()
        self.requests.put(trading_pb2.TradeRequest(logon=logon))
        super().__init__(stub.Trade(iter(self.requests.get, None), metadata=headers))

    def send(self, batch, *commands):
        self.requests.put(trading_pb2.TradeRequest(batch=batch, commands=commands))

    @property
    def answered(self):
        return [batch for response in self.responses for batch in response.answered_batches]

    @property
    def notices(self):
        return [notice for response in self.responses for notice in response.notices]

    def until_answered(self, batch):
        while batch not in self.answered:
            self.read()


class RawFirm:
    def __init__(self, target, firm, sandbox=None):
        self._channel = grpc.insecure_channel(target)
        self._sessions = []
        self.headers = [("paperpit-firm", firm)] + [("paperpit-sandbox", sandbox)] * bool(sandbox)
        self.trading = trading_pb2_grpc.TradingServiceStub(self._channel)

    def log_on(self, session_id="s", **logon):
        """Does not wait for the answer."""
        session = RawSession(self.trading, self.headers, {"session_id": session_id, **logon})
        self._sessions.append(session)
        return session

    def session(self, session_id="s", **logon):
        session = self.log_on(session_id, **logon)
        session.read()
        return session

    def resume(self, broken, session_id="s", **logon):
        token = broken.responses[0].resume_token
        return self.session(session_id, cursor=broken.cursor, resume_token=token, **logon)

    def stream(self, **subscription):
        request = reports_pb2.StreamReportsRequest(subscription=subscription)
        stub = reports_pb2_grpc.ReportServiceStub(self._channel)
        stream = RawStream(stub.StreamReports(request, metadata=self.headers))
        stream.read()
        return stream

    def replay(self, cursor=""):
        """The sequence numbers that the firm can be sent now, from a cursor or from the start."""
        stream = self.stream(cursor=cursor, from_start=True, stop_at_end=True)
        assert stream.ending()[0] == grpc.StatusCode.OK
        return stream.sequences

    def submit(self, command):
        """Gives a future."""
        request = trading_pb2.SubmitOrderRequest(order=command.new_order)
        return self.trading.SubmitOrder.future(request, metadata=self.headers, timeout=PATIENCE_S)

    def close(self):
        for session in self._sessions:
            session.requests.put(None)
        self._channel.close()
