"""The few things that the client needs from gRPC, once with asyncio and once blocking."""

import asyncio
import queue
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

import grpc

from paperpit.client.errors import PaperpitError, from_rpc_error
from paperpit.protocol.transport import channel_options, expecting_name

T = TypeVar("T")
Headers = tuple[tuple[str, str], ...]
# A response, or how the stream ended: None if it ended well.
_Arrival = bytes | PaperpitError | None

_READ_AHEAD = 8


class Pipe(ABC):
    """An open stream."""

    @abstractmethod
    async def _next(self, timeout_s: float | None) -> _Arrival: ...

    async def read(self, timeout_s: float | None) -> bytes | None:
        """The next response, or None at the end. A TimeoutError leaves the stream usable."""
        arrival = await self._next(timeout_s)
        if isinstance(arrival, PaperpitError):
            raise arrival
        return arrival

    @abstractmethod
    async def write(self, request: bytes | None) -> None:
        """None half-closes. If the stream has broken, it is `read` that tells."""

    @abstractmethod
    def close(self) -> None: ...


class Transport(ABC):
    def __init__(
        self, target: str, credentials: grpc.ChannelCredentials | None = None, server_name: str = ""
    ) -> None:
        self.target = target
        self._server_name = server_name
        self._credentials = credentials

    def _connect(self, module: Any) -> Any:
        options = [*channel_options(self.target), *expecting_name(self._server_name)]
        if self._credentials:
            return module.secure_channel(self.target, self._credentials, options)
        return module.insecure_channel(self.target, options)

    @abstractmethod
    async def call(
        self, path: str, request: bytes, headers: Headers, timeout_s: float
    ) -> bytes: ...

    @abstractmethod
    def open(self, path: str, headers: Headers) -> Pipe: ...

    @abstractmethod
    async def sleep(self, seconds: float) -> None: ...

    @abstractmethod
    async def close(self) -> None: ...


class _AsyncPipe(Pipe):
    def __init__(self, channel: Any, path: str, headers: Headers, target: str) -> None:
        # gRPC writes from this queue, since cancelling a write would cancel the whole call. A
        # session's window of unanswered batches bounds it.
        self._requests: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._call: Any = channel.stream_stream(path)(self._to_write(), metadata=headers)
        self._arrivals: asyncio.Queue[_Arrival] = asyncio.Queue(_READ_AHEAD)
        # A task of its own, since cancelling a read would cancel the whole call.
        self._reader = asyncio.ensure_future(self._read_ahead(target))

    async def _to_write(self) -> AsyncIterator[bytes]:
        while (request := await self._requests.get()) is not None:
            yield request

    async def _read_ahead(self, target: str) -> None:
        try:
            async for response in self._call:
                await self._arrivals.put(response)
            await self._arrivals.put(None)
        except grpc.RpcError as error:
            await self._arrivals.put(from_rpc_error(error, target))
        except asyncio.CancelledError:
            with suppress(asyncio.QueueFull):
                self._arrivals.put_nowait(None)

    async def _next(self, timeout_s: float | None) -> _Arrival:
        if timeout_s == 0 and self._arrivals.empty():
            raise TimeoutError
        async with asyncio.timeout(timeout_s):
            return await self._arrivals.get()

    async def write(self, request: bytes | None) -> None:
        self._requests.put_nowait(request)

    def close(self) -> None:
        self._call.cancel()
        self._reader.cancel()
        self._requests.put_nowait(None)


class AsyncTransport(Transport):
    _opened: grpc.aio.Channel | None = None

    @property
    def _channel(self) -> Any:
        # A channel belongs to the loop that runs when it is made, so it is made at first use.
        self._opened = self._opened or self._connect(grpc.aio)
        return self._opened

    async def call(self, path: str, request: bytes, headers: Headers, timeout_s: float) -> bytes:
        try:
            response: bytes = await self._channel.unary_unary(path)(
                request, metadata=headers, timeout=timeout_s
            )
        except grpc.RpcError as error:
            raise from_rpc_error(error, self.target) from None
        return response

    def open(self, path: str, headers: Headers) -> Pipe:
        return _AsyncPipe(self._channel, path, headers, self.target)

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def close(self) -> None:
        await self._channel.close()


class _BlockingPipe(Pipe):
    def __init__(self, channel: Any, path: str, headers: Headers, target: str) -> None:
        # A session's window of unanswered batches bounds this queue.
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._arrivals: queue.Queue[_Arrival] = queue.Queue(_READ_AHEAD)
        self._closed = False
        self._call: Any = channel.stream_stream(path)(
            iter(self._requests.get, None), metadata=headers
        )
        threading.Thread(target=self._read_ahead, args=(target,), daemon=True).start()

    def _read_ahead(self, target: str) -> None:
        try:
            for response in self._call:
                self._put(response)
            self._put(None)
        except grpc.RpcError as error:
            self._put(None if self._closed else from_rpc_error(error, target))

    def _put(self, arrival: _Arrival) -> None:
        while True:
            with suppress(queue.Full):
                return self._arrivals.put(arrival, timeout=0.2)
            if self._closed:
                return None

    async def _next(self, timeout_s: float | None) -> _Arrival:
        # Short waits, since a signal that lands on another thread does not wake this one.
        while timeout_s is None:
            with suppress(queue.Empty):
                return self._arrivals.get(timeout=0.2)
        try:
            return self._arrivals.get(timeout=timeout_s)
        except queue.Empty:
            raise TimeoutError from None

    async def write(self, request: bytes | None) -> None:
        self._requests.put(request)

    def close(self) -> None:
        self._closed = True
        self._call.cancel()
        self._requests.put(None)


class BlockingTransport(Transport):
    def __init__(
        self, target: str, credentials: grpc.ChannelCredentials | None = None, server_name: str = ""
    ) -> None:
        super().__init__(target, credentials, server_name)
        self._channel: Any = self._connect(grpc)

    async def call(self, path: str, request: bytes, headers: Headers, timeout_s: float) -> bytes:
        try:
            response: bytes = self._channel.unary_unary(path)(
                request, metadata=headers, timeout=timeout_s
            )
        except grpc.RpcError as error:
            raise from_rpc_error(error, self.target) from None
        return response

    def open(self, path: str, headers: Headers) -> Pipe:
        return _BlockingPipe(self._channel, path, headers, self.target)

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)  # noqa: ASYNC251

    async def close(self) -> None:
        self._channel.close()


def finish(coroutine: Coroutine[Any, Any, T]) -> T:
    """Runs a coroutine whose transport is blocking."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        result: T = stop.value
        return result
    raise RuntimeError("a blocking call tried to suspend")
