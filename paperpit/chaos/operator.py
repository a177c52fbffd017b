"""The operator in a chaos run: away quotes, routing faults, busts, and the way to the close."""

import asyncio
import random
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from paperpit.chaos import load
from paperpit.chaos.trader import Trader
from paperpit.client import AsyncClient
from paperpit.client.errors import Refused, Unavailable
from paperpit.market.money import to_decimal
from paperpit.market.names import HOME_MARKET, word
from paperpit.market.times import format_duration
from paperpit.v1.away_pb2 import Fault, FaultKind
from paperpit.v1.order_pb2 import Side

_ACTION_EVERY_S = 0.05
_RECENT_REPORTS = 50
_CLOSING_PRICE = "2.10"
# At these shares of the run, the clock jumps to just before the cut-off and the closing bell.
_JUMPS = ((0.55, "15:39:59"), (0.85, "15:59:59"))


class Operator:
    """Its client gives up soon, and what it could not do in an outage it leaves undone."""

    def __init__(
        self, client: AsyncClient, seed: int, traders: Sequence[Trader], faults: Counter[str]
    ) -> None:
        self._client, self._traders, self._faults = client, traders, faults
        self._seed = seed

    async def move_away_markets(self, stop: asyncio.Event) -> None:
        chance = random.Random(f"{self._seed}/away")
        for symbol in load.STOCKS:
            with suppress(Unavailable):
                await self._client.set_official_close(symbol, _CLOSING_PRICE)
        while not stop.is_set():
            roll = chance.randrange(100)
            with suppress(Unavailable):
                if roll < 75:
                    await self._client.set_away_quotes([load.away_quote(chance) for _ in range(3)])
                elif roll < 97:
                    await self._add(load.routing_fault(chance))
                else:
                    await self._client.clear_faults()
            await asyncio.sleep(_ACTION_EVERY_S)

    async def _add(self, fault: Fault) -> None:
        kind: Any = word(FaultKind, fault.kind)
        side: Any = word(Side, fault.side)
        await self._client.add_fault(
            kind,
            symbol=fault.symbol,
            side=side or None,
            times=fault.times or None,
            after=format_duration(fault.after_ns) if fault.after_ns else None,
            qty=fault.qty or None,
            price=to_decimal(fault.price_micros) or None,
        )
        self._faults[kind] += 1

    async def intervene(self, stop: asyncio.Event) -> None:
        chance = random.Random(f"{self._seed}/operator")
        while not stop.is_set():
            told, roll = chance.choice(self._traders).told[-_RECENT_REPORTS:], chance.randrange(4)
            fills = [report.fill for report in told if report.fill.last_market == HOME_MARKET]
            with suppress(Unavailable, Refused):
                if roll == 0:
                    await self._client.release_orders(venue=chance.choice(load.VENUES))
                elif roll == 1 and fills:
                    await self._client.bust_trade(fills[0].trade_id)
                elif roll == 2 and fills:
                    await self._client.correct_trade(fills[0].trade_id, qty=1)
            await asyncio.sleep(10 * _ACTION_EVERY_S)

    async def move_clock(self, stop: asyncio.Event, duration_s: float) -> None:
        loop = asyncio.get_running_loop()
        began_at = loop.time()
        for share, moment in _JUMPS:
            await asyncio.sleep(began_at + share * duration_s - loop.time())
            while not stop.is_set():
                with suppress(Unavailable):
                    # Refused if the clock is already past it.
                    with suppress(Refused):
                        await self._client.advance_to(f"{load.DAY} {moment}")
                    break
                await asyncio.sleep(_ACTION_EVERY_S)
