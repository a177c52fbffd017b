"""The operator in a chaos run: away markets, routing faults, halts, busts, and the clock."""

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
_HALT_LASTS_S = 0.4
# These last the whole run, and each affects this share of the routes.
_STANDING_FAULTS, _STANDING_CHANCE = 12, 0.04
_RECENT_REPORTS = 50
_CLOSING_PRICE = "2.10"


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
        # The other stock, and this one on the second day, close at their last sale.
        await patient.set_official_close(load.STOCKS[0], _CLOSING_PRICE)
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
            with suppress(Unavailable, Refused):
                await self._intervene_once(chance)
            await asyncio.sleep(2 * _ACTION_EVERY_S)

    async def _intervene_once(self, chance: random.Random) -> None:
        client, told = self._client, chance.choice(self._traders).told[-_RECENT_REPORTS:]
        trade_ids = [one.fill.trade_id for one in told if one.fill.last_market == HOME_MARKET]
        venue, symbol, price = (
            chance.choice(load.VENUES),
            chance.choice(load.SYMBOLS),
            load.any_price(chance),
        )
        firm, is_active = chance.choice(load.FIRMS), not chance.randrange(3)
        match chance.randrange(8):
            case 0:
                await client.release(venue=venue)
            case 1:
                await client.operator_cancel(symbol=symbol, firm=firm)
            case 2:
                await client.set_self_help(venue, active=is_active)
            case 3 | 4 if trade_ids:
                await client.bust_trade(trade_ids[-1])
            case 5 if trade_ids:
                await client.correct_trade(trade_ids[-1], qty=1, price=price)
            case _:
                await client.set_last_sale(symbol, price)

    async def halt_and_resume(self, stop: asyncio.Event) -> None:
        """A symbol that it cannot resume in an outage stays halted until its next turn."""
        chance = random.Random(f"{self._seed}/halts")
        while not stop.is_set():
            symbol = chance.choice(load.SYMBOLS)
            with suppress(Unavailable, Refused):
                await self._client.halt(symbol)
                await asyncio.sleep(_HALT_LASTS_S)
                await self._client.resume(symbol)
            await asyncio.sleep(_HALT_LASTS_S)

    async def move_clock(self, stop: asyncio.Event, duration_s: float) -> None:
        loop = asyncio.get_running_loop()
        began_at = loop.time()
        for share, moment in load.JUMPS:
            await asyncio.sleep(began_at + share * duration_s - loop.time())
            while not stop.is_set():
                with suppress(Unavailable):
                    # Refused if the clock is already past it.
                    with suppress(Refused):
                        await self._client.advance_to(moment)
                    break
                await asyncio.sleep(_ACTION_EVERY_S)
