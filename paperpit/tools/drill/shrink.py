"""Shrinks a failing run to the fewest and plainest steps that still fail.

Each try starts the broker anew, which takes about a second. Hypothesis's shrinker makes hundreds of
tries, so this one uses what is known of a run: first whole episodes go, and then single steps.
"""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import reduce
from itertools import chain, count
from math import gcd

from paperpit.tools.drill.story import Step

MAX_TRIES = 80
# A second pass over so few steps seldom drops another.
_SHORT_ENOUGH = 6

# It plays steps, and if they fail in the same way, gives those that were played.
Attempt = Callable[[list[Step]], list[Step] | None]

_SIZE_KEYS = ("qty", "size")
_PRICE_KEYS = ("price", "stop", "bid", "ask")
_ID_KEYS = ("id", "order")
_PLAIN_SYMBOL, _PLAIN_LOT, _PLAIN_PRICE = "XYZ", 100, Decimal("10.00")


class Shrinker:
    def __init__(self, attempt: Attempt, episodes: Sequence[list[Step]]) -> None:
        """The episodes are those that were played, the last one up to its failure."""
        self._attempt, self._last_episode = attempt, episodes[-1]
        # The simplest that has been seen to fail.
        self._best = list(chain(*episodes))
        self._tried: list[list[Step]] = []

    def shrink(self) -> list[Step]:
        if self._best != self._last_episode and not self._try(self._last_episode):
            # What does not fail again as it is cannot be shrunk.
            if not self._try(self._best):
                return self._best
            length = len(self._best)
            while (length := length // 2) > 1:
                self._drop(length)
        while self._drop(1) and len(self._best) > _SHORT_ENOUGH:
            pass
        if (plain := plainer(self._best)) != self._best:
            self._try(plain)
        return self._best

    def _drop(self, length: int) -> bool:
        """Tries without each run of so many steps. The last stays, as all passed before it."""
        before, start = self._best, 0
        while start < len(steps := self._best) - 1:
            if not self._try(steps[:start] + steps[min(start + length, len(steps) - 1) :]):
                start += length
        return self._best is not before

    def _try(self, steps: list[Step]) -> bool:
        steps = without_orphans(steps)
        has_broker = any("broker_order" in step for step in steps)
        if not has_broker or steps in self._tried or len(self._tried) >= MAX_TRIES:
            return False
        self._tried.append(steps)
        self._best = (played := self._attempt(steps)) or self._best
        return bool(played)


def _fields(steps: Sequence[Step]) -> Iterator[dict[str, object]]:
    return (value for step in steps for value in step.values() if isinstance(value, dict))


def without_orphans(steps: Sequence[Step]) -> list[Step]:
    """A step about an order goes with that order."""
    kept, entered = [], set()
    for step in steps:
        ((key, value),) = step.items()
        named = [value[name] for name in _ID_KEYS if isinstance(value, dict) and name in value]
        if key in ("order", "broker_order"):
            entered.update(named)
        if entered.issuperset(named):
            kept.append(step)
    return kept


def plainer(steps: Sequence[Step]) -> list[Step]:
    """With round sizes, prices near ten dollars, and ids that count from 1."""
    fields = list(_fields(steps))
    traded = [one for one in fields if one.get("kind") != "throttle"]
    sizes = [size for one in traded for key in _SIZE_KEYS if isinstance(size := one.get(key), int)]
    prices = [p for one in fields for key in _PRICE_KEYS if isinstance(p := one.get(key), Decimal)]
    limits = [p for s in steps if isinstance(p := s.get("broker_order", {}).get("price"), Decimal)]
    symbols = {symbol for one in fields if (symbol := one.get("symbol"))}
    is_one_stock = len(symbols) == 1 and str(*symbols).isalpha()
    lot, numbers = reduce(gcd, sizes, 0), {"o": count(1), "x": count(1)}
    shift = _PLAIN_PRICE - (limits or prices or [_PLAIN_PRICE])[0] if is_one_stock else 0
    names: dict[str, str] = {}

    def plain(key: str, value: object, of: dict[str, object]) -> object:
        if key in _ID_KEYS and isinstance(value, str):
            names[value] = names.get(value) or f"{value[0]}{next(numbers[value[0]])}"
            return names[value]
        if key in _SIZE_KEYS and isinstance(value, int) and of.get("kind") != "throttle":
            return value // lot * _PLAIN_LOT
        if key in _PRICE_KEYS and isinstance(value, Decimal):
            return value + shift
        return _PLAIN_SYMBOL if key == "symbol" and is_one_stock else value

    return [
        {
            name: {key: plain(key, item, value) for key, item in value.items()}
            if isinstance(value, dict)
            else value
            for name, value in step.items()
        }
        for step in steps
    ]
