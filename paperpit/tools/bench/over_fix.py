"""One FIX session against gRPC and the floor. Like theirs, its messages are encoded first."""

import socket
import threading
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import UTC, datetime
from itertools import islice
from statistics import median

from paperpit.client import Client
from paperpit.config import FixSettings
from paperpit.market.money import dollars
from paperpit.protocol.transport import LOOPBACK
from paperpit.tools.bench import over_grpc
from paperpit.tools.bench.floor import floor_server
from paperpit.tools.bench.private import private_exchange
from paperpit.tools.replay.lobster import Flow
from paperpit.tools.replay.replay import reset_for
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command

_DEADLINE_S = 600
_TRIPS_IN_A_TURN = 50


class _Initiator:
    def __init__(self, port: int) -> None:
        self._socket = socket.create_connection((LOOPBACK, port), _DEADLINE_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._number, self._target = 0, FixSettings().standard_comp_id
        self.ask(self.frame("35=A|98=0|108=0|141=Y|"), b"\x0135=A\x01")

    def frame(self, text: str) -> bytes:
        self._number += 1
        kind, _, rest = text.partition("|")
        now = f"{datetime.now(UTC):%Y%m%d-%H:%M:%S}"
        header = f"{kind}|49={over_grpc.FIRM}|56={self._target}|34={self._number}|52={now}|"
        body = (header + rest.replace("<now>", now)).replace("|", "\x01").encode()
        framed = b"8=FIX.4.4\x019=%d\x01%s" % (len(body), body)
        return framed + b"10=%03d\x01" % (sum(framed) % 256)

    def ask(self, message: bytes, answer: bytes) -> None:
        self._socket.sendall(message)
        self._read_until(answer)

    def stream(self, messages: bytes, last_answer: bytes) -> None:
        sender = threading.Thread(target=self._socket.sendall, args=(messages,), daemon=True)
        sender.start()
        self._read_until(last_answer)
        sender.join()

    def close(self) -> None:
        with self._socket:
            self._socket.sendall(self.frame("35=5|"))
            while self._socket.recv(2**20):
                pass

    def _read_until(self, wanted: bytes) -> None:
        data = b""
        while wanted not in data:
            if not (more := self._socket.recv(2**20)):
                raise ConnectionError("the FIX acceptor has ended the session")
            data = data[-len(wanted) :] + more


def _requests(commands: Iterable[Command]) -> Iterator[str]:
    """Each cancel and replace has a ClOrdID of its own, and names its order's latest."""
    latest: dict[str, tuple[str, pb.NewOrder]] = {}
    for number, command in enumerate(commands):
        if command.HasField("new_order"):
            order = command.new_order
            name, head = order.order_id, f"35=D|11={order.order_id}|38={order.qty}"
            order_id = name
        else:
            is_cancel = command.HasField("cancel")
            order_id = (command.cancel if is_cancel else command.replace).order_id
            (before, order), name = latest[order_id], f"r{number}"
            kind, qty = ("F", order.qty) if is_cancel else ("G", command.replace.qty)
            head = f"35={kind}|11={name}|41={before}|38={qty}"
        latest[order_id] = name, order
        text = f"{head}|55={order.symbol}|54={1 if order.side == pb.SIDE_BUY else 2}|60=<now>|"
        if not command.HasField("cancel"):
            tif = 3 if order.tif == pb.TIME_IN_FORCE_IOC else 0
            text += f"40=2|44={dollars(order.price_micros)}|59={tif}|"
        yield text


def throughput(port: int, flow: Flow) -> float:
    """Requests a second, from the first one sent to the last one answered."""
    with closing(_Initiator(port)) as session:
        # A status request is answered after all that came before it.
        texts = [*_requests(flow.commands), f"35=H|11=last|55={flow.symbol}|54=1|"]
        messages = b"".join(map(session.frame, texts))
        began_at = time.perf_counter()
        session.stream(messages, b"\x0111=last\x01")
        return len(flow.commands) / (time.perf_counter() - began_at)


def round_trips_ms(port: int, floor: str, flow: Flow, count: int) -> tuple[float, float]:
    """The medians of the floor and of FIX, which take turns, for the flow's first new orders."""
    orders = list(islice((one for one in flow.commands if one.HasField("new_order")), count))
    floor_ms, fix_ms = list[float](), list[float]()
    with closing(_Initiator(port)) as session:
        for start in range(0, len(orders), _TRIPS_IN_A_TURN):
            some = orders[start : start + _TRIPS_IN_A_TURN]
            part = Flow(flow.symbol, flow.day, some, flow.recorded)
            floor_ms += over_grpc.round_trips_ms([floor], part, len(some))[0]
            for command, text in zip(some, _requests(some), strict=True):
                message, answer = session.frame(text), f"\x0111={command.new_order.order_id}\x01"
                began_at = time.perf_counter()
                session.ask(message, answer.encode())
                fix_ms.append(1000 * (time.perf_counter() - began_at))
    return median(floor_ms), median(fix_ms)


def _traded(client: Client) -> int:
    client.settle()
    return sum(one.bought_qty for one in client.as_firm(over_grpc.FIRM).positions())


def over_fix(flow: Flow, rounds: int = 3, trips: int = 400) -> dict[str, float]:
    samples: defaultdict[str, list[float]] = defaultdict(list)
    with floor_server() as floor, private_exchange(fix_port=0) as (cluster, client):
        assert cluster.fix_port
        for _ in range(rounds):
            reset_for(flow, client)
            grpc_per_s = over_grpc.throughput(cluster.target, flow.commands)
            volume = _traded(client)
            reset_for(flow, client)
            fix_per_s = throughput(cluster.fix_port, flow)
            if (traded := _traded(client)) != volume:
                raise RuntimeError(f"FIX traded {traded:,} shares, and gRPC {volume:,}")
            reset_for(flow, client)
            floor_ms, fix_ms = round_trips_ms(cluster.fix_port, floor, flow, trips)
            samples["fix_per_s"].append(fix_per_s)
            samples["fix_vs_grpc"].append(fix_per_s / grpc_per_s)
            samples["fix_latency_ms"].append(fix_ms)
            samples["fix_latency_vs_floor"].append(fix_ms / floor_ms)
    return {name: median(values) for name, values in samples.items()}
