"""One firm in a chaos run: it trades in a session, listens, and remembers all that it is told."""

import asyncio
from collections import deque
from contextlib import suppress

from paperpit.client import AsyncClient
from paperpit.client.models import Report
from paperpit.client.session import AsyncSession
from paperpit.client.subscription import AsyncSubscription
from paperpit.tools.chaos import client_checks
from paperpit.tools.chaos.flow import Flow
from paperpit.v1.market_data_pb2 import Auction
from paperpit.v1.order_pb2 import ExecutionReport
from paperpit.v1.trading_pb2 import Command

_COMMANDS_PER_BATCH = 5
_BATCH_EVERY_S = 0.1
_LISTEN_S = 0.2
_MAX_AUCTIONS_TO_ANSWER = 16
# How long reports that the exchange has may take to come, once all is well again.
_CATCH_UP_DEADLINE_S = 20


class Trader:
    def __init__(self, client: AsyncClient, seed: int) -> None:
        self._client = client
        self._flow = Flow(seed, client.firm)
        self._session: AsyncSession
        self._subscription: AsyncSubscription[Report]
        self._by_subscription: list[ExecutionReport] = []
        self._has_heard = asyncio.Event()
        self.told: list[ExecutionReport] = []
        self.sent: list[Command] = []
        self.auctions: deque[Auction] = deque(maxlen=_MAX_AUCTIONS_TO_ANSWER)

    async def log_on(self) -> None:
        self._session = await self._client.session()
        self._subscription = await self._client.reports()

    def close(self) -> None:
        self._session.close()
        self._subscription.close()

    async def trade(self, stop: asyncio.Event) -> None:
        while not stop.is_set():
            batch = [self._flow.next() for _ in range(_COMMANDS_PER_BATCH)]
            while self.auctions:
                batch.append(self._flow.response(self.auctions.popleft()))
            self.sent += batch
            await self._session.send(batch)
            await asyncio.sleep(_BATCH_EVERY_S)

    async def listen_to_session(self) -> None:
        while True:
            self.told += [report.message for report in await self._session.receive(_LISTEN_S)]
            self._has_heard.set()

    async def listen_to_subscription(self) -> None:
        async for report in self._subscription:
            self._by_subscription.append(report.message)
            self._has_heard.set()

    async def drain(self) -> None:
        """Waits for the answer to every batch."""
        reports = await self._session.drain()
        self.told += [report.message for report in reports]

    async def check_orders(self) -> list[str]:
        """Like `check_reports`, for an exchange that is settled, with a clock that stands still."""
        await self._catch_up()
        held = [order.message for order in await self._client.orders(include_finished=True)]
        return list(client_checks.compare_orders(self._client.firm, self.told, held))

    async def check_reports(self) -> list[str]:
        firm, kept = self._client.firm, await self._catch_up()
        return [
            *client_checks.compare_reports(f"{firm}'s session", self.told, kept),
            *client_checks.compare_reports(f"{firm}'s subscription", self._by_subscription, kept),
            *client_checks.compare_outcomes(firm, self.sent, self.told),
        ]

    async def _catch_up(self) -> list[ExecutionReport]:
        """Waits to be told as many reports as the exchange has, and returns those."""
        async with await self._client.reports(from_start=True, stop_at_end=True) as replay:
            kept = [report.message async for report in replay]
        with suppress(TimeoutError):
            async with asyncio.timeout(_CATCH_UP_DEADLINE_S):
                while min(len(self.told), len(self._by_subscription)) < len(kept):
                    self._has_heard.clear()
                    await self._has_heard.wait()
        return kept
