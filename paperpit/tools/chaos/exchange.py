"""One exchange of a chaos run, the default one or a sandbox: its load, and its checks."""

import asyncio
from collections import Counter
from collections.abc import Coroutine, Iterable
from contextlib import AsyncExitStack, suppress
from typing import Any

from paperpit.client import AsyncClient
from paperpit.client.audit_calls import Audit
from paperpit.client.errors import Unavailable
from paperpit.tools.chaos import load
from paperpit.tools.chaos.operator import Operator
from paperpit.tools.chaos.trader import Trader
from paperpit.v1 import audit_pb2 as pb

Work = Coroutine[Any, Any, None]


class Exchange:
    """`client` waits out every outage, and `impatient` gives up soon."""

    def __init__(
        self, client: AsyncClient, impatient: AsyncClient, seed: int, faults: Counter[str]
    ) -> None:
        self._client, self._impatient, self._seed = client, impatient, seed
        self._traders: list[Trader] = []
        self._operator = Operator(impatient, seed, self._traders, faults)
        self.name = client.sandbox
        self.violations: list[pb.Violation] = []
        self.last_audit: Audit | None = None

    def count_orders(self) -> int:
        return sum(one.HasField("new_order") for trader in self._traders for one in trader.sent)

    async def prepare(self, stack: AsyncExitStack) -> None:
        await self._client.reset(load.instruments(), start=load.START, mode="running")
        await self._client.set_firm(load.MARKET_MAKER, market_maker_in=load.STOCKS)
        for firm in load.FIRMS:
            trader = Trader(self._client.as_firm(firm), self._seed)
            await trader.log_on()
            stack.callback(trader.close)
            self._traders.append(trader)
        await self._operator.prepare(self._client)

    def listeners(self) -> list[Work]:
        """They go on until they are cancelled."""
        return [
            self._tell_of_auctions(),
            *(trader.listen_to_session() for trader in self._traders),
            *(trader.listen_to_subscription() for trader in self._traders),
        ]

    def work(self, stop: asyncio.Event, duration_s: float) -> list[Work]:
        operator = self._operator
        return [
            *(trader.trade(stop) for trader in self._traders),
            operator.move_away_markets(stop),
            operator.set_faults(stop),
            operator.intervene(stop),
            operator.halt_and_resume(stop),
            operator.move_clock(stop, duration_s),
            self._audit_after(duration_s / 2),
        ]

    async def recover_and_check(self) -> None:
        client = self._client
        for trader in self._traders:
            await trader.drain()
        await client.set_clock("manual")
        await client.clear_faults()
        self._fail(f"{service} is still down" for service in await client.settle())
        # On the third day the exchange forgets the first day's orders.
        for trader in self._traders:
            self._fail(await trader.check_orders())
        await client.advance_to(load.END)
        self.last_audit = self._note(await client.audit())
        for trader in self._traders:
            self._fail(await trader.check_reports())

    async def _tell_of_auctions(self) -> None:
        async with await self._client.stream_auctions() as broadcasts:
            async for auction in broadcasts:
                for trader in self._traders:
                    trader.auctions.append(auction.message)

    async def _audit_after(self, delay_s: float) -> None:
        """The books must be right at every instant, and not only once all has settled."""
        await asyncio.sleep(delay_s)
        with suppress(Unavailable):
            self._note(await self._impatient.audit())

    def _note(self, audit: Audit) -> Audit:
        self.violations += [one for one in audit.message.violations if one not in self.violations]
        return audit

    def _fail(self, texts: Iterable[str]) -> None:
        check = pb.AUDIT_CHECK_CLIENTS_AGREE
        self.violations += (pb.Violation(check=check, text=text) for text in texts)
