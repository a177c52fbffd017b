"""The FIX acceptor's process."""

import asyncio
import time

import redis.asyncio
import structlog

from paperpit.client import AsyncClient, PaperpitError
from paperpit.market.refusals import CannotStart, NotFound
from paperpit.market.times import SECOND
from paperpit.protocol.transport import DEFAULT_TARGET, check_port
from paperpit.runtime.grpc.inner import SERVER_NAME
from paperpit.runtime.grpc.server import Launch, Server
from paperpit.runtime.redis.connection import command, connect, why
from paperpit.runtime.redis.lease import Fenced
from paperpit.runtime.redis.namespaces import within
from paperpit.runtime.redis.sandboxes import Registry
from paperpit.runtime.redis.spellings import adopt_spellings
from paperpit.runtime.tasks import cancel, until_first_ends
from paperpit_fix.codec import Message, Parser
from paperpit_fix.connection import Connection, Reads
from paperpit_fix.janitor import keep_sweeping
from paperpit_fix.logon import (
    Identity,
    LogonRefused,
    UnknownPeer,
    check_logon,
    check_peer,
    with_flags,
)
from paperpit_fix.session import Session
from paperpit_fix.store import SandboxGone, Store

_LOGON_DEADLINE_S = 10
_LOGOUT_DEADLINE_S = 1
_PING_EVERY_S = 1
_MAX_CONNECTIONS = 1_000
_READ_BYTES = 64 * 1024

log = structlog.get_logger()


async def _reads(reader: asyncio.StreamReader) -> Reads:
    """The first message comes alone, since it decides what is done with the rest."""
    parser, is_first = Parser(), True
    while data := await reader.read(_READ_BYTES):
        found = list(parser.feed(data))
        if found and is_first:
            is_first = False
            yield [found.pop(0)]
        if found:
            yield found


def _turn_away(logon: Message, text: str, writer: asyncio.StreamWriter, number: int = 1) -> None:
    """A Logout that is not stored, and so leaves the session's numbers as they are."""
    session = Session(logon, 1, number, time.time_ns())
    session.log_out(text, time.time_ns())
    writer.write(session.outbox[0].encoded)


class Acceptor:
    def __init__(self, launch: Launch, client: redis.asyncio.Redis) -> None:
        self.has_redis = False
        self._launch = launch
        self._redis = client
        self._registry = Registry(client)
        # Each is a namespace and a session's key.
        self._logged_on: set[tuple[str, str]] = set()
        self._connections: set[asyncio.Future[None]] = set()
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        launch = self._launch
        listener = await asyncio.start_server(
            self._accept,
            launch.host,
            launch.port,
            ssl=launch.access.tls_context,
            reuse_port=launch.shares_ports,
        )
        try:
            while True:
                try:
                    async with asyncio.timeout(_PING_EVERY_S * 3):
                        self.has_redis = bool(await command(self._redis, "PING"))
                except (redis.RedisError, TimeoutError):
                    self.has_redis = False
                await asyncio.sleep(_PING_EVERY_S)
        finally:
            listener.close()

    async def stop(self) -> None:
        self._stopping.set()
        if self._connections:
            await asyncio.wait(self._connections, timeout=_LOGOUT_DEADLINE_S)
        await cancel(*self._connections)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) >= _MAX_CONNECTIONS:
            log.warning("FIX connection refused", cause=f"{_MAX_CONNECTIONS} are open")
            writer.close()
            return
        self._connections.add(task := asyncio.ensure_future(self._serve(reader, writer)))
        task.add_done_callback(self._connections.discard)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        reads = _reads(reader)
        try:
            async with asyncio.timeout(_LOGON_DEADLINE_S):
                (first,) = await anext(reads)
            settings = self._launch.config.fix
            logon = check_peer(first, settings)
            try:
                check_logon(logon, settings, time.time_ns())
                await self._converse(with_flags(logon, settings), reads, writer)
            except SandboxGone as gone:
                _turn_away(logon, str(gone), writer, gone.next_out)
                log.info("FIX connection ended", cause=str(gone))
            except (LogonRefused, PaperpitError, CannotStart, NotFound) as refusal:
                _turn_away(logon, str(refusal), writer)
                raise UnknownPeer(str(refusal)) from None
        except UnknownPeer as refusal:
            log.warning("FIX logon refused", cause=str(refusal))
        except redis.RedisError as error:
            log.warning("FIX connection ended", cause=f"Redis failed: {why(error)}")
        except (OSError, Fenced, StopAsyncIteration) as error:
            log.info("FIX connection ended", cause=str(error) or type(error).__name__)
        except Exception:
            log.exception("FIX connection failed")
        finally:
            writer.close()
            # A client that reads nothing must not keep the socket.
            asyncio.get_running_loop().call_later(_LOGON_DEADLINE_S, writer.transport.abort)

    async def _converse(self, logon: Message, reads: Reads, writer: asyncio.StreamWriter) -> None:
        launch = self._launch
        who = Identity.of(logon, launch.access, launch.config.fix)
        namespace = who.sandbox and (await self._registry.find(who.sandbox)).namespace
        if (namespace, who.key) in self._logged_on:
            raise UnknownPeer(f"{who.sender} is already logged on")
        self._logged_on.add((namespace, who.key))
        try:
            await adopt_spellings(self._redis)
            target, ca = launch.inner_address or DEFAULT_TARGET, launch.inner_tls.ca
            name = SERVER_NAME if ca else ""
            async with AsyncClient(
                target, who.firm, sandbox=who.sandbox, token=who.token, ca=ca, server_name=name
            ) as client:
                stall_s = launch.config.subscriber_stall_ns / SECOND
                store = Store(within(self._redis, namespace), who, launch.config.max_sandbox_mb)
                connection = Connection(logon, who, client, store, writer, stall_s)
                await connection.run(reads, settings=launch.config.fix, stopping=self._stopping)
        finally:
            self._logged_on.discard((namespace, who.key))


async def serve(launch: Launch) -> None:
    check_port(launch.host, launch.port, shared=launch.shares_ports)
    client = connect(launch.redis_url)
    acceptor = Acceptor(launch, client)
    try:
        work = until_first_ends(acceptor.run(), keep_sweeping(client))
        await Server.beside(launch).serve(work, lambda: acceptor.has_redis)
    finally:
        await acceptor.stop()
        await client.aclose()
