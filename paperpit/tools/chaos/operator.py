"""The operator in a chaos run: away quotes, routing faults, busts, and the way to the close."""

import asyncio
import random
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from paperpit.client import AsyncClient
from paperpit.client.errors import Refused, Unavailable
from paperpit.market.money import to_decimal
from paperpit.market.names import HOME_MARKET, word
from paperpit.market.times import format_duration
from paperpit.tools.chaos import load
from paperpit.tools.chaos.trader import Trader
from paperpit.v1.away_pb2 import Fault, FaultKind
from paperpit.v1.order_pb2 import Side

_ACTION_EVERY_S = 0.05
_QUOTES_AT_ONCE = 8
_FAULT_LASTS_S = 0.3
# These last the whole run, and each strikes this share of the routes.
_STANDING_FAULTS, _STANDING_CHANCE = 12, 0.04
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

    async def prepare(self, patient: AsyncClient) -> None:
        """Sets what must not depend on how many calls get through once processes fail."""
        chance = random.Random(f"{self._seed}/start")
        for symbol in load.STOCKS:
            await patient.set_official_close(symbol, _CLOSING_PRICE)
        await patient.set_away_quotes([load.away_quote(chance) for _ in range(_QUOTES_AT_ONCE)])
        for _ in range(_STANDING_FAULTS):
            if (fault := load.routing_fault(chance)).times:
                fault.ClearField("times")
                fault.probability, fault.seed = _STANDING_CHANCE, chance.getrandbits(32)
            await self._add(patient, fault)

    async def move_away_markets(self, stop: asyncio.Event) -> None:
        chance = random.Random(f"{self._seed}/quotes")
        while not stop.is_set():
            with suppress(Unavailable):
                quotes = [load.away_quote(chance) for _ in range(_QUOTES_AT_ONCE)]
                await self._client.set_away_quotes(quotes)
            await asyncio.sleep(_ACTION_EVERY_S)

    async def set_faults(self, stop: asyncio.Event) -> None:
        chance = random.Random(f"{self._seed}/faults")
        while not stop.is_set():
            fault = load.routing_fault(chance)
            # A fault that is used up just as it is cleared is refused.
            with suppress(Unavailable, Refused):
                fault_id = await self._add(self._client, fault)
                await asyncio.sleep(_FAULT_LASTS_S)
                await self._client.clear_faults(fault_id)
            await asyncio.sleep(_ACTION_EVERY_S)

    async def _add(self, client: AsyncClient, fault: Fault) -> int:
        kind: Any = word(FaultKind, fault.kind)
        side: Any = word(Side, fault.side)
        added = await client.add_fault(
            kind,
            symbol=fault.symbol,
            side=side or None,
            times=fault.times or None,
            probability=fault.probability or None,
            seed=fault.seed,
            after=format_duration(fault.after_ns) if fault.after_ns else None,
            qty=fault.qty or None,
            price=to_decimal(fault.price_micros) or None,
        )
        self._faults[kind] += 1
        return added.id

    async def intervene(self, stop: asyncio.Event) -> None:
        chance = random.Random(f"{self._seed}/operator")
        while not stop.is_set():
            told, roll = chance.choice(self._traders).told[-_RECENT_REPORTS:], chance.randrange(4)
            fills = [report.fill for report in told if report.fill.last_market == HOME_MARKET]
            with suppress(Unavailable, Refused):
                if roll == 0:
                    await self._client.release(venue=chance.choice(load.VENUES))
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
