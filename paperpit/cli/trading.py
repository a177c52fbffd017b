"""Commands that a trader types."""

from collections.abc import Callable
from contextlib import suppress
from itertools import zip_longest
from typing import Annotated, Literal, TypeVar

import typer

from paperpit.cli.options import Firm, Json, Symbol, Target, connect, given
from paperpit.cli.output import CHECK_FAILED, print_json, print_table, show
from paperpit.client import Client, Outcome, Subscription, commands
from paperpit.client.commands import Capacity, ClearingRange, ShortSale, Side, TimeInForce
from paperpit.client.wording import clock_time, describe
from paperpit.market.names import DEFAULT_FIRM
from paperpit.market.refusals import Invalid, NotFound, shown
from paperpit.transport import DEFAULT_TARGET

T = TypeVar("T")

app = typer.Typer()

# So that a negative size reaches the exchange for its answer, and is not taken for an option.
NUMBERS_MAY_BE_NEGATIVE = {"ignore_unknown_options": True}

Qty = Annotated[int, typer.Argument(help="Shares or contracts.")]
NewId = Annotated[str | None, typer.Option("--id", help="The order's id; random by default.")]
OrderId = Annotated[str, typer.Argument(help="The order's id.")]
OrderSymbol = Annotated[
    str, typer.Option(help="Needed only if the id is in use in more than one underlying.")
]
Follow = Annotated[
    bool, typer.Option("--follow", "-f", help="Go on until Ctrl-C; with --json, a value a line.")
]


def with_routes(client: Client, command: Callable[[], Outcome]) -> Outcome:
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


def show_outcome(outcome: Outcome, as_json: bool) -> None:
    if as_json:
        print_json({"order": outcome.order, "reports": outcome.reports})
    else:
        print("\n".join(map(describe, outcome.reports)))
    if outcome.refused:
        raise typer.Exit(CHECK_FAILED)


def show_stream(
    stream: Subscription[T], line: Callable[[T], str], follow: bool, as_json: bool
) -> None:
    with stream, suppress(KeyboardInterrupt):
        if as_json and not follow:
            print_json(list(stream))
        for item in stream:
            if as_json:
                print_json(item, one_line=True)
            else:
                print(line(item), flush=True)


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


def _add_order_command(side: Side) -> None:
    @app.command(
        side,
        help=f"Send an order to {side}: at a limit, or without a price at the market.",
        context_settings=NUMBERS_MAY_BE_NEGATIVE,
    )
    def send(
        symbol: Symbol,
        qty: Qty,
        price: Annotated[str | None, typer.Argument(help="The limit, such as 10.25.")] = None,
        order_id: NewId = None,
        tif: Annotated[TimeInForce | None, typer.Option(help="`day` by default.")] = None,
        expire_date: Annotated[str | None, typer.Option(help="Good till this date.")] = None,
        stop: Annotated[str | None, typer.Option(help="Wait for a sale at this price.")] = None,
        display_qty: Annotated[int | None, typer.Option(help="Show only this much.")] = None,
        post_only: Annotated[bool, typer.Option("--post-only")] = False,
        short_sale: Annotated[ShortSale | None, typer.Option(hidden=side == "buy")] = None,
        capacity: Capacity = "customer",
        clearing_range: ClearingRange | None = None,
        stp: Annotated[
            Literal["cancel_newest", "cancel_oldest", "cancel_both"] | None,
            typer.Option(help="Self-trade prevention."),
        ] = None,
        extended_hours: Annotated[bool, typer.Option("--extended-hours")] = False,
        routable: bool = True,
        iso: Annotated[bool, typer.Option("--iso", help="Ignore away quotes.")] = False,
        firm: Firm = DEFAULT_FIRM,
        target: Target = DEFAULT_TARGET,
        as_json: Json = False,
    ) -> None:
        options = given(
            order_id=order_id,
            tif=tif,
            expire_date=expire_date,
            stop=stop,
            display_qty=display_qty,
            post_only=post_only,
            short_sale=short_sale,
            capacity=capacity,
            clearing_range=clearing_range,
            stp=stp,
            extended_hours=extended_hours,
            routable=routable,
            iso=iso,
        )
        with connect(target, firm) as client:
            outcome = with_routes(
                client, lambda: client.submit(symbol, side, qty, price, **options)
            )
        show_outcome(outcome, as_json)


_add_order_command("buy")
_add_order_command("sell")


@app.command()
def peg(
    symbol: Symbol,
    side: Side,
    qty: Qty,
    order_id: NewId = None,
    limit: str | None = None,
    offset: Annotated[str | None, typer.Option(help="A percentage; needs --reprice-at.")] = None,
    reprice_at: Annotated[str | None, typer.Option(help="A percentage.")] = None,
    no_nbbo: Literal["last_sale", "cancel"] = "last_sale",
    extended_hours: Annotated[bool, typer.Option("--extended-hours")] = False,
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Send a market maker peg. The firm must be registered; see `register`."""
    options = given(
        order_id=order_id, limit=limit, offset=offset, reprice_at=reprice_at, no_nbbo=no_nbbo
    )
    with connect(target, firm) as client:
        show_outcome(
            client.peg(symbol, side, qty, extended_hours=extended_hours, **options), as_json
        )


@app.command()
def quote(
    symbol: Symbol,
    size: Annotated[int, typer.Argument(help="On each side.")],
    bid: str | None = None,
    ask: str | None = None,
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Replace a market maker's quote. A side that is left out is withdrawn."""
    with connect(target, firm) as client:
        show_outcome(
            client.mass_quote([commands.quote(symbol, bid=bid, ask=ask, size=size)]), as_json
        )


@app.command()
def cancel(
    order_id: Annotated[str | None, typer.Argument(help="The order's id.")] = None,
    everything: Annotated[bool, typer.Option("--all", help="All of the firm's orders.")] = False,
    symbol: Annotated[str, typer.Option(help="Only in this instrument.")] = "",
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Cancel one order, or all."""
    if (order_id is None) != everything:
        raise Invalid("give either an order's id or --all")
    with connect(target, firm) as client:
        if order_id is None:
            outcome = Outcome([client.mass_cancel(symbol=symbol)])
        else:
            outcome = client.cancel(symbol_of(client, order_id, symbol), order_id)
        show_outcome(outcome, as_json)


@app.command()
def replace(
    order_id: OrderId,
    qty: Annotated[int | None, typer.Option(help="The new total, fills included.")] = None,
    price: Annotated[str | None, typer.Option(help="The new limit.")] = None,
    stop: Annotated[str | None, typer.Option(help="The new stop price.")] = None,
    symbol: OrderSymbol = "",
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Change an order's size or price."""
    with connect(target, firm) as client:
        symbol = symbol_of(client, order_id, symbol)
        outcome = with_routes(
            client, lambda: client.replace(symbol, order_id, qty=qty, price=price, stop=stop)
        )
    show_outcome(outcome, as_json)


@app.command()
def orders(
    symbol: Annotated[str, typer.Argument(help="Only in this instrument.")] = "",
    finished_too: Annotated[bool, typer.Option("--all", help="Finished orders too.")] = False,
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """List the firm's open orders."""
    with connect(target, firm) as client:
        found = client.orders(symbol, include_finished=finished_too)
    columns = (
        "order_id symbol side qty price stop_price type tif status cum_qty leaves_qty parked reason"
    )
    show(sorted(found, key=lambda o: o.message.entered_ns), columns, as_json, "No orders.")


@app.command()
def positions(
    firm: Firm = DEFAULT_FIRM, target: Target = DEFAULT_TARGET, as_json: Json = False
) -> None:
    """List the firm's positions."""
    with connect(target, firm) as client:
        columns = "symbol net_qty bought_qty avg_buy_price sold_qty avg_sell_price"
        show(client.positions(), columns, as_json, "No positions.")


@app.command()
def reports(
    follow: Follow = False,
    new: Annotated[bool, typer.Option("--new", help="Leave out the reports so far.")] = False,
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Show the firm's execution reports."""
    with connect(target, firm) as client:
        stream = client.reports(from_start=not new, stop_at_end=not follow)
        show_stream(stream, describe, follow, as_json)


@app.command()
def book(
    symbol: Symbol,
    depth: Annotated[int, typer.Option(min=0, max=10**9, help="Levels a side; 0 for all.")] = 10,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Show an instrument's book."""
    with connect(target) as client:
        found = client.book(symbol, depth=depth)
    if as_json:
        print_json(found)
        return
    last = "".join(f", last {trade.qty} @ {trade.price}" for trade in found.trades)
    print(f"{found.symbol}  {clock_time(found.time)}  {found.phase}, {found.status}{last}")
    rows = []
    for bid, ask in zip_longest(found.bids, found.asks):
        left = (bid.orders, bid.qty, bid.price) if bid else (None,) * 3
        right = (ask.price, ask.qty, ask.orders) if ask else (None,) * 3
        rows.append((*left, *right))
    print_table(("orders", "size", "bid", "ask", "size", "orders"), rows)
    if found.away_quotes and found.nbbo:
        print(f"\nNational best: {found.nbbo.bid or 'none'} / {found.nbbo.ask or 'none'}")
        show(found.away_quotes, "venue bid_qty bid ask ask_qty", as_json, "")
