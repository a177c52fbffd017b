"""The terms that several kinds of order share, under the names that the client gives them."""

from dataclasses import dataclass
from typing import Annotated

import typer

from paperpit.client.commands import Capacity, ClearingRange, PositionEffect, ShortSale, TimeInForce


@dataclass
class Identity:
    order_id: Annotated[str | None, typer.Option("--id", help="Random by default.")] = None
    capacity: Annotated[
        Capacity | None, typer.Option(help="`customer`, or for a peg `market_maker`, by default.")
    ] = None
    clearing_range: Annotated[
        ClearingRange | None, typer.Option(help="By default it follows the capacity.")
    ] = None
    account: Annotated[str | None, typer.Option(help="Comes back in every report.")] = None
    position_effect: Annotated[
        PositionEffect | None, typer.Option(help="Comes back in every report.")
    ] = None


@dataclass
class BookTerms(Identity):
    tif: Annotated[TimeInForce | None, typer.Option(help="`day` by default.")] = None
    expire_date: Annotated[str | None, typer.Option(help="Good till this date.")] = None
    extended_hours: Annotated[bool, typer.Option("--extended-hours")] = False
    short_sale: Annotated[ShortSale | None, typer.Option(help="For a sale of stock.")] = None


@dataclass
class TwoSides:
    bid: str | None = None
    ask: str | None = None
    bid_size: Annotated[int | None, typer.Option(help="In place of --size.")] = None
    ask_size: Annotated[int | None, typer.Option(help="In place of --size.")] = None
