"""Commands that look at a firm's orders, positions and reports."""

from typing import Annotated

import typer

from paperpit.cli.auctions import print_result
from paperpit.cli.call import FirmCall
from paperpit.cli.options import (
    Follow,
    OrderId,
    OrderSymbol,
)
from paperpit.cli.output import (
    cell,
    print_listing,
)
from paperpit.cli.routing import ERROR_COLUMNS
from paperpit.cli.trading import symbol_of
from paperpit.cli.verbs import Verbs
from paperpit.client import (
    Explanation,
)
from paperpit.client.wording import clock_time, describe, labels_of, printable, terms_of

app = Verbs()

InSymbol = Annotated[str, typer.Argument(help="Only in this instrument.")]
New = Annotated[bool, typer.Option("--new", help="Leave out the reports so far.")]

_ORDER_COLUMNS = (
    "order_id symbol side qty price stop_price type tif status cum_qty leaves_qty parked reason"
)


@app.verb()
def order(call: FirmCall, order_id: OrderId, symbol: OrderSymbol = "") -> None:
    """Show one order, open or finished."""
    found = call.client.order(symbol_of(call.client, order_id, symbol), order_id)
    call.show_one(found, lambda one: print_listing([one], _ORDER_COLUMNS))


@app.verb()
def orders(
    call: FirmCall,
    symbol: InSymbol = "",
    include_finished: Annotated[bool, typer.Option("--all", help="Finished orders too.")] = False,
) -> None:
    """List the firm's open orders."""
    found = call.client.orders(symbol, include_finished=include_finished)
    call.show(sorted(found, key=lambda one: one.message.entered_ns), _ORDER_COLUMNS, "No orders.")


@app.verb()
def positions(call: FirmCall, symbol: InSymbol = "") -> None:
    """List the firm's positions."""
    columns = "symbol net_qty bought_qty avg_buy_price sold_qty avg_sell_price"
    call.show(call.client.positions(symbol), columns, "No positions.")


@app.verb()
def reports(call: FirmCall, follow: Follow = False, new: New = False) -> None:
    """Show the firm's execution reports."""
    stream = call.client.reports(from_start=not new, stop_at_end=not follow)
    call.show_stream(stream, describe, follow)


@app.verb()
def drop_copy(
    call: FirmCall,
    follow: Follow = False,
    new: New = False,
    trades_only: Annotated[bool, typer.Option("--trades-only")] = False,
    all_firms: Annotated[bool, typer.Option("--all-firms", help="The operator's view.")] = False,
) -> None:
    """Show the events that changed an order, without rejections and refusals."""
    stream = call.client.drop_copy(
        trades_only=trades_only, all_firms=all_firms, from_start=not new, stop_at_end=not follow
    )
    call.show_stream(stream, lambda report: f"{report.order.firm}  {describe(report)}", follow)


def _print_story(story: Explanation) -> None:
    order = story.order
    terms = f"{terms_of(order)} {labels_of(order)}".rstrip()
    print(printable(f"{order.order_id}: {terms}; {order.status}, filled {order.cum_qty}"))
    last_rule = ""
    for event in story.events:
        print(f"{clock_time(event.time)}  {event.service:<8}  {cell(event.text)}")
        if event.rule != last_rule:
            print(f"{'rule:':>33}  {cell(event.rule)}")
        last_rule = event.rule
    for result in story.auctions:
        print()
        print_result(result)
    if story.error_positions:
        print()
        print_listing(story.error_positions, ERROR_COLUMNS)
    for warning in story.warnings:
        print(f"Note: {warning}.")


@app.verb()
def explain(call: FirmCall, order_id: OrderId, symbol: OrderSymbol = "") -> None:
    """Show an order's life across all services, with the rule behind each step."""
    call.show_one(call.client.explain(order_id, symbol=symbol), _print_story)
