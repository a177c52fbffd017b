"""Commands that send, change and cancel a firm's orders."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import typer

from paperpit.cli.call import FirmCall
from paperpit.cli.options import (
    NUMBERS_MAY_BE_NEGATIVE,
    OfSymbol,
    OrderId,
    OrderSymbol,
    Qty,
    Symbol,
    given,
)
from paperpit.cli.terms import BookTerms, TwoSides
from paperpit.cli.verbs import Verbs
from paperpit.client import (
    Client,
    Outcome,
    commands,
)
from paperpit.client.commands import NoNbbo, SelfTradePrevention
from paperpit.client.fields import Side
from paperpit.market.refusals import Invalid, NotFound, shown

app = Verbs()


def _with_routes(client: Client, command: Callable[[], Outcome]) -> Outcome:
    """A command's outcome, with what the away markets answer at once."""
    with client.reports(stop_at_end=True) as now:
        cursor = now.cursor
    outcome = command()
    if not outcome.order.routed_qty:
        return outcome
    client.settle()
    last = outcome.reports[-1]
    later = (
        report
        for report in client.reports(cursor=cursor, stop_at_end=True)
        if report.sequence > last.sequence
        and (report.order.order_id, report.order.symbol) == (last.order.order_id, last.order.symbol)
    )
    return Outcome([*outcome.reports, *later])


def symbol_of(client: Client, order_id: str, symbol: str) -> str:
    if symbol:
        return symbol
    orders = client.orders(order_id=order_id, include_finished=True) if order_id else []
    if not orders:
        raise NotFound(f"{client.firm} has no order {shown(order_id)}")
    if len(orders) > 1:
        symbols = ", ".join(order.symbol for order in orders)
        raise Invalid(f"the id {shown(order_id)} is in use in {symbols}; choose with --symbol")
    return orders[0].symbol


def _add_order_verb(side: Side) -> None:
    summary = f"Send an order to {side}: at a limit, or without a price at the market."

    @app.verb(side, help=summary, context_settings=NUMBERS_MAY_BE_NEGATIVE)
    def send(
        call: FirmCall,
        symbol: Symbol,
        qty: Qty,
        terms: BookTerms,
        price: Annotated[str | None, typer.Argument(help="The limit, such as 10.25.")] = None,
        stop: Annotated[str | None, typer.Option(help="Wait for a sale at this price.")] = None,
        display_qty: Annotated[int | None, typer.Option(help="Show only this much.")] = None,
        post_only: Annotated[bool, typer.Option("--post-only")] = False,
        stp: Annotated[
            SelfTradePrevention | None, typer.Option(help="Self-trade prevention.")
        ] = None,
        routable: bool = True,
        iso: Annotated[bool, typer.Option("--iso", help="Ignore away quotes.")] = False,
    ) -> None:
        options = given(terms, stop=stop, display_qty=display_qty, post_only=post_only)
        options |= given(stp=stp, routable=routable, iso=iso)
        submit = partial(call.client.submit, symbol, side, qty, price, **options)
        call.show_outcome(_with_routes(call.client, submit))


_add_order_verb("buy")
_add_order_verb("sell")


@app.verb()
def peg(
    call: FirmCall,
    symbol: Symbol,
    side: Side,
    qty: Qty,
    terms: BookTerms,
    limit: str | None = None,
    offset: Annotated[str | None, typer.Option(help="A percentage; needs --reprice-at.")] = None,
    reprice_at: Annotated[str | None, typer.Option(help="A percentage.")] = None,
    no_nbbo: NoNbbo = "last_sale",
) -> None:
    """Send a market maker peg. The firm must be registered; see `firm`."""
    options = given(terms, limit=limit, offset=offset, reprice_at=reprice_at, no_nbbo=no_nbbo)
    call.show_outcome(call.client.peg(symbol, side, qty, **options))


@app.verb()
def quote(
    call: FirmCall,
    symbol: Symbol,
    size: Annotated[int, typer.Option(help="On each side.")],
    sides: TwoSides,
) -> None:
    """Replace a market maker's quote. A side that is left out is withdrawn."""
    call.show_outcome(call.client.mass_quote([commands.quote(symbol, size=size, **given(sides))]))


@app.verb()
def cancel(call: FirmCall, order_id: OrderId, symbol: OrderSymbol = "") -> None:
    """Cancel what is left of an order."""
    call.show_outcome(call.client.cancel(symbol_of(call.client, order_id, symbol), order_id))


@app.verb()
def replace(
    call: FirmCall,
    order_id: OrderId,
    qty: Annotated[int | None, typer.Option(help="The new total, fills included.")] = None,
    price: Annotated[str | None, typer.Option(help="The new limit.")] = None,
    stop: Annotated[str | None, typer.Option(help="The new stop price.")] = None,
    symbol: OrderSymbol = "",
) -> None:
    """Change an order's size or price."""
    symbol = symbol_of(call.client, order_id, symbol)
    change = partial(call.client.replace, symbol, order_id, qty=qty, price=price, stop=stop)
    call.show_outcome(_with_routes(call.client, change))


@app.verb()
def mass_cancel(
    call: FirmCall,
    symbol: OfSymbol = "",
    underlying: Annotated[str, typer.Option(help="Only in this stock and its options.")] = "",
    side: Side | None = None,
) -> None:
    """Cancel the firm's open orders: all, or those that the options choose."""
    report = call.client.mass_cancel(symbol=symbol, underlying=underlying, side=side)
    call.show_outcome(Outcome([report]))
