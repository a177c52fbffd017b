"""Steps for block auctions and close orders."""

from typing import Annotated, Any, ClassVar

from paperpit.client import commands
from paperpit.client.fields import new_id
from paperpit.market.notation import FirmName, Whole, a_word
from paperpit.tools.scenario.play import Play
from paperpit.tools.scenario.steps.base import (
    Action,
    Capacity,
    ClearingRange,
    ListCheck,
    PositionEffect,
    Price,
    Side,
    compare,
)
from paperpit.tools.scenario.steps.book import Entering
from paperpit.v1 import auction_pb2


class Facilitate(Entering):
    kind: ClassVar[Any] = "facilitation"

    side: Side
    price: Price
    symbol: str | None = None
    contra_id: str | None = None
    contra_firm: FirmName | None = None
    contra_capacity: Capacity = None
    contra_clearing_range: ClearingRange = None
    contra_account: str | None = None
    contra_position_effect: PositionEffect = None

    def cross_options(self) -> Any:
        return self.given(
            "contra_firm",
            "contra_capacity",
            "contra_clearing_range",
            "contra_account",
            "contra_position_effect",
        )

    def run(self, play: Play) -> None:
        contra_id = self.contra_id or new_id()
        play.enter(contra_id, self.contra_firm or self.firm, self.symbol)
        symbol = play.enter(self.id, self.firm, self.symbol)
        options = self.identity() | self.cross_options() | {"contra_id": contra_id}
        self.send(
            play, commands.cross(self.kind, symbol, self.side, self.qty, self.price, **options)
        )


class Solicit(Facilitate):
    kind = "solicitation"

    surrender: Whole = 0

    def cross_options(self) -> Any:
        return super().cross_options() | {"surrender": self.surrender}


class Respond(Entering):
    to: str
    price: Price
    # The other side of the auction, unless a scenario wants to get it wrong.
    side: Side = None

    def run(self, play: Play) -> None:
        agency = play.order(self.to)
        symbol = play.enter(self.id, self.firm, agency.symbol)
        side: Any = self.side or ("sell" if agency.side == "buy" else "buy")
        self.send(
            play,
            commands.response(
                agency.auction_id, symbol, side, self.qty, self.price, **self.identity()
            ),
        )


class EnterCloseOrder(Entering):
    side: Side
    symbol: str | None = None

    def run(self, play: Play) -> None:
        symbol = play.enter(self.id, self.firm, self.symbol)
        self.send(play, commands.close_order(symbol, self.side, self.qty, **self.identity()))


class SetOfficialClose(Action):
    price: Price
    symbol: str | None = None

    def run(self, play: Play) -> None:
        play.operator.set_official_close(play.symbol(self.symbol), self.price)


class Designate(Action):
    listing: str
    symbol: str | None = None

    def run(self, play: Play) -> None:
        play.operator.designate_listing(play.symbol(self.symbol), self.listing)


class ExpectAlerts(ListCheck):
    items: list[Annotated[str, a_word(auction_pb2.AlertKind)]]

    def run(self, play: Play) -> None:
        compare([("alerts", self.items, [alert.kind for alert in play.operator.alerts()])])
