"""One firm's seeded commands: every type of order, and every way to change one."""

import random
from collections import deque
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from paperpit.client import commands
from paperpit.client.fields import Side
from paperpit.market.money import to_decimal
from paperpit.tools.chaos.load import (
    DAYS,
    FIRMS,
    MARKET_MAKER,
    SERIES,
    STOCKS,
    SYMBOLS,
    any_price,
    price,
)
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.market_data_pb2 import Auction
from paperpit.v1.trading_pb2 import Command

_SIDES: tuple[Side, Side] = ("buy", "sell")
_RECENT_ORDERS = 12
_CAPACITIES: tuple[commands.Capacity, ...] = ("customer", "customer", "firm", "professional")
_SELF_TRADE_MODES = ("cancel_newest", "cancel_oldest", "cancel_both")
_EFFECTS = (pb.POSITION_EFFECT_OPEN, pb.POSITION_EFFECT_CLOSE)
_SOLICITED_QTY, _FACILITATED_QTY = 500, 60


class Flow:
    """Each command has an id of its own, so that its outcome can be found."""

    def __init__(self, seed: int, firm: str) -> None:
        self._chance = random.Random(f"{seed}/{firm}")
        self._firm = firm
        self._number = 0
        self._recent: deque[pb.NewOrder] = deque(maxlen=_RECENT_ORDERS)
        kinds: list[tuple[Callable[[str], Command], int]] = [
            (self._limit_order, 12),
            (self._joining_order, 8),
            (self._immediate_order, 6),
            (self._stop, 5),
            (self._cancel, 3),
            (self._replace, 6),
            (self._close_order, 3),
            (self._cross, 4),
            (self._mass_cancel, 1),
            (self._mass_quote, 6 if firm == MARKET_MAKER else 0),
            (self._peg, 10 if firm == MARKET_MAKER else 0),
        ]
        self._kinds = [kind for kind, weight in kinds for _ in range(weight)]

    def next(self) -> Command:
        self._number += 1
        make = self._chance.choice(self._kinds) if self._recent else self._limit_order
        command = make(f"{self._firm}-{self._number}")
        if command.HasField("new_order"):
            self._label(command.new_order)
            self._recent.append(command.new_order)
        return command

    def _label(self, order: pb.NewOrder) -> None:
        """Some orders carry what the exchange only hands back, which must outlive every crash."""
        if not self._number % 3:
            order.account, order.client_data = f"desk-{self._number % 4}", order.order_id.encode()
            order.position_effect = _EFFECTS[self._number % 2]

    def response(self, auction: Auction) -> Command:
        # A source of its own, since which auctions a firm hears of depends on timing.
        chance = random.Random(f"{self._firm}/{auction.auction_id}/{auction.ends_ns}")
        command = commands.response(
            auction.auction_id,
            auction.symbol,
            "sell" if auction.side == pb.SIDE_BUY else "buy",
            chance.randint(1, auction.qty),
            price(chance),
            order_id=f"{self._firm}-{auction.auction_id}",
            capacity=chance.choice(_CAPACITIES),
        )
        if not chance.randrange(8):
            command.new_order.tif = pb.TIME_IN_FORCE_FOK
        return command

    def _some(self, *terms: tuple[float, str, Any]) -> dict[str, Any]:
        """Each term is taken with its own probability, so that terms meet in one order too."""
        return {name: value for share, name, value in terms if self._chance.random() < share}

    def _lifetime(self) -> dict[str, Any]:
        return self._some(
            (0.3, "extended_hours", True),
            self._chance.choice(
                ((0.6, "tif", "gtc"), (0.4, "expire_date", self._chance.choice(DAYS)))
            ),
        )

    def _order(self, id_: str, qty: int, limit: Decimal | None, **terms: Any) -> Command:
        chance = self._chance
        terms |= self._some(
            (0.15, "stp", chance.choice(_SELF_TRADE_MODES)),
            (0.12 if limit else 0.02, "iso", True),
            (0.1, "routable", False),
        )
        symbol, side = chance.choice(SYMBOLS), chance.choice(_SIDES)
        capacity = chance.choice(_CAPACITIES)
        return commands.order(symbol, side, qty, limit, order_id=id_, capacity=capacity, **terms)

    def _last_limit_order(self, symbols: Sequence[str]) -> pb.NewOrder | None:
        plain = (one for one in reversed(self._recent) if not one.type and one.symbol in symbols)
        return next(plain, None)

    def _joining_order(self, id_: str) -> Command:
        """It queues behind the firm's last limit order, so that time priority matters."""
        command = self._limit_order(id_)
        if ahead := self._last_limit_order(SYMBOLS):
            order = command.new_order
            order.symbol, order.side, order.price_micros = (
                ahead.symbol,
                ahead.side,
                ahead.price_micros,
            )
        return command

    def _limit_order(self, id_: str) -> Command:
        chance = self._chance
        qty, terms = (
            chance.randint(6, 60),
            self._some((0.15, "display_qty", 5), (0.1, "post_only", True)),
        )
        if "display_qty" in terms and not chance.randrange(4):
            # It hides enough to fill a block auction.
            qty, terms["display_qty"] = _SOLICITED_QTY + 100, 50
        return self._order(id_, qty, price(chance), **terms, **self._lifetime())

    def _immediate_order(self, id_: str) -> Command:
        chance = self._chance
        tif = chance.choice(("day", "ioc", "fok"))
        limit = any_price(chance) if tif != "day" and chance.randrange(6) else None
        terms = self._some((0.3, "extended_hours", True))
        return self._order(id_, chance.randint(6, 90), limit, tif=tif, **terms)

    def _stop(self, id_: str) -> Command:
        chance = self._chance
        limit = price(chance) if chance.randrange(2) else None
        return self._order(
            id_, chance.randint(6, 60), limit, stop=any_price(chance), **self._lifetime()
        )

    def _peg(self, id_: str) -> Command:
        chance = self._chance
        terms = self._some((0.15, "limit", price(chance)), (0.15, "no_nbbo", "cancel"))
        if chance.randrange(2):
            terms |= {"offset": chance.choice(("0", "0.5", "1")), "reprice_at": "3"}
        symbol, side, qty = chance.choice(STOCKS), chance.choice(_SIDES), chance.randint(5, 40)
        return commands.peg(symbol, side, qty, order_id=id_, **terms, **self._lifetime())

    def _cancel(self, id_: str) -> Command:
        order = self._chance.choice(self._recent)
        return commands.cancel(order.symbol, order.order_id, request_id=id_)

    def _replace(self, id_: str) -> Command:
        chance = self._chance
        order = chance.choice(self._recent)
        terms = self._some(
            (0.5, "price", price(chance)),
            (0.5 if order.stop_price_micros else 0, "stop", price(chance)),
        )
        qty = chance.randint(1, 70)
        return commands.replace(order.symbol, order.order_id, qty=qty, request_id=id_, **terms)

    def _close_order(self, id_: str) -> Command:
        chance = self._chance
        # Of few sizes, so that at times they pair off exactly.
        qty = 20 * chance.randint(1, 3)
        return commands.close_order(chance.choice(STOCKS), chance.choice(_SIDES), qty, order_id=id_)

    def _cross(self, id_: str) -> Command:
        chance = self._chance
        is_solicited = not chance.randrange(2)
        symbol, side, limit = chance.choice(SERIES), chance.choice(_SIDES), price(chance)
        # Most are priced to meet an order on the book.
        if chance.randrange(4) and (met := self._last_limit_order(SERIES)):
            symbol, limit = met.symbol, to_decimal(met.price_micros)
            side = "sell" if met.side == pb.SIDE_BUY else "buy"
        return commands.cross(
            "solicitation" if is_solicited else "facilitation",
            symbol,
            side,
            _SOLICITED_QTY if is_solicited else _FACILITATED_QTY,
            limit,
            order_id=id_,
            contra_id=f"{id_}c",
            contra_firm=chance.choice(FIRMS) if is_solicited else self._firm,
            surrender=chance.choice((0, 150)) if is_solicited else 0,
        )

    def _mass_cancel(self, id_: str) -> Command:
        chance = self._chance
        if chance.randrange(3):
            return commands.mass_cancel(symbol=chance.choice(SYMBOLS), request_id=id_)
        underlying, side = chance.choice(STOCKS), chance.choice(_SIDES)
        return commands.mass_cancel(underlying=underlying, side=side, request_id=id_)

    def _mass_quote(self, id_: str) -> Command:
        chance, entries = self._chance, []
        # A stock and its option, which are in one partition.
        symbols = chance.choice(list(zip(STOCKS, SERIES, strict=True)))
        for symbol in chance.sample(symbols, chance.randint(1, 2)):
            bid, size = price(chance) - Decimal("0.02"), chance.choice((0, 10, 20, 20, 30, 40))
            entries.append(commands.quote(symbol, bid=bid, ask=bid + Decimal("0.04"), size=size))
        return commands.mass_quote(entries, request_id=id_)
