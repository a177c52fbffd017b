"""A seeded flow with about the mix of a busy stock: most orders rest briefly and are cancelled."""

import random

from paperpit.market.money import CENT, DOLLAR
from paperpit.tools.replay.lobster import SOME_DAY, SOME_SYMBOL, Event, Flow, Row, flow_of

_MIX = {Event.ADD: 49, Event.DELETE: 45, Event.EXECUTE: 5, Event.REDUCE: 1}
_LEAST_RESTING = 200


def made_flow(commands: int, seed: int = 1) -> Flow:
    chance = random.Random(seed)
    mid_micros = 500 * DOLLAR
    rows: list[Row] = []
    resting: list[Row] = []
    for order_id in range(commands):
        (event,) = chance.choices(list(_MIX), list(_MIX.values()))
        if event == Event.ADD or len(resting) < _LEAST_RESTING:
            is_buy = chance.random() < 0.5
            away_micros = CENT * (1 + int(chance.expovariate(1 / 15)))
            price_micros = mid_micros - away_micros if is_buy else mid_micros + away_micros
            resting.append(
                Row(Event.ADD, order_id, chance.choice((18, 100, 100, 200)), price_micros, is_buy)
            )
            rows.append(resting[-1])
        elif event == Event.REDUCE:
            rows.append(chance.choice(resting)._replace(event=event, qty=1))
        elif event == Event.DELETE:
            newest = min(len(resting), 1 + int(chance.expovariate(1 / 20)))
            rows.append(resting.pop(-newest)._replace(event=event))
        else:
            nearest = min(resting[-_LEAST_RESTING:], key=lambda r: abs(r.price_micros - mid_micros))
            resting.remove(nearest)
            rows.append(nearest._replace(event=event))
    return flow_of(SOME_SYMBOL, SOME_DAY, rows)
