"""Commands for fees, invoices, and changes to trades."""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import typer

from paperpit.cli.options import CsvFile, Firm, Json, Symbol, Target, connect, given
from paperpit.cli.output import cell, print_json, say, show, write_csv
from paperpit.cli.trading import NUMBERS_MAY_BE_NEGATIVE, Follow, Qty, show_stream
from paperpit.client.commands import Capacity, ClearingRange, Side
from paperpit.client.fee_calls import Liquidity
from paperpit.client.fee_models import Charge, Invoice
from paperpit.market.names import DEFAULT_FIRM
from paperpit.transport import DEFAULT_TARGET

app = typer.Typer()
fees_app = typer.Typer(help="Charges, invoices and the schedule.", no_args_is_help=True)
app.add_typer(fees_app, name="fees")

Month = Annotated[str, typer.Argument(help="Such as 2012-11.")]
Count = Annotated[int, typer.Option(min=0, max=10**9)]
TradeId = Annotated[str, typer.Argument(help="From a fill's report.")]
Note = Annotated[str, typer.Option(help="For both sides.")]

_CHARGE_COLUMNS = "code rule basis rate qty amount text"
_LINE_COLUMNS = "code rule basis rate charges qty exact_amount amount provisional earlier_month"


@fees_app.command()
def schedule(target: Target = DEFAULT_TARGET, as_json: Json = False) -> None:
    """Print the schedule in force."""
    with connect(target) as client:
        found = client.fee_schedule()
    if as_json:
        print_json(found)
    else:
        print(found.text.rstrip("\n"))


@fees_app.command()
def load(file: Path, target: Target = DEFAULT_TARGET, as_json: Json = False) -> None:
    """Replace the schedule. What has been charged stays as it is."""
    with connect(target) as client:
        client.set_fee_schedule(file)
        codes = client.fee_schedule().codes
    say(f"The schedule is in force, with the codes {', '.join(codes)}.", as_json, codes=codes)


@fees_app.command(context_settings=NUMBERS_MAY_BE_NEGATIVE)
def price(
    symbol: Symbol,
    side: Side,
    qty: Qty,
    price: str,
    liquidity: Liquidity | None = None,
    last_market: Annotated[str, typer.Option(help="The venue of a routed trade.")] = "",
    order_type: str = "limit",
    capacity: Capacity = "customer",
    clearing_range: ClearingRange | None = None,
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Show what a trade would cost, without making it."""
    options = given(liquidity=liquidity, capacity=capacity, clearing_range=clearing_range)
    with connect(target, firm) as client:
        found = client.price_trade(
            symbol, side, qty, price, last_market=last_market, order_type=order_type, **options
        )
    show(found, _CHARGE_COLUMNS, as_json, "No fee applies.")


def _charge_line(charge: Charge) -> str:
    about = (charge.id, charge.time, charge.code, charge.amount, charge.exec_id, charge.order_id)
    how = f"{charge.rule}: {cell(charge.qty)} at {charge.rate} per {charge.basis}; {charge.text}"
    return "  ".join(filter(None, map(cell, (*about, how))))


@fees_app.command()
def charges(
    follow: Follow = False,
    csv: CsvFile = None,
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Show the firm's charges, as far back as they are retained."""
    with connect(target, firm) as client:
        client.settle()
        stream = client.charges(from_start=True, stop_at_end=bool(csv) or not follow)
        if csv:
            write_csv(
                csv,
                stream,
                f"id time exec_id order_id symbol {_CHARGE_COLUMNS} reverses_id",
                as_json,
            )
        else:
            show_stream(stream, _charge_line, follow, as_json)


def _show_invoices(found: list[Invoice], as_json: bool) -> None:
    if as_json:
        print_json(found)
        return
    for invoice in found:
        print(f"{cell(invoice.firm)}, {invoice.month}: {invoice.status}")
        show(invoice.lines, _LINE_COLUMNS, as_json, "")
        print(f"Total {invoice.total}\n")
    if not found:
        print("No invoices.")


@fees_app.command()
def invoices(
    month: Annotated[str, typer.Argument(help="Such as 2012-11; by default, all.")] = "",
    csv: CsvFile = None,
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Show the firm's monthly invoices."""
    with connect(target, firm) as client:
        found = client.invoices(month)
    if csv:
        rows = (
            SimpleNamespace(**one.to_dict(), **line.to_dict())
            for one in found
            for line in one.lines
        )
        write_csv(csv, rows, f"firm month status {_LINE_COLUMNS}", as_json)
    if str(csv) != "-":
        _show_invoices(found, as_json)


@fees_app.command()
def pay(
    month: Month, firm: Firm = DEFAULT_FIRM, target: Target = DEFAULT_TARGET, as_json: Json = False
) -> None:
    """Pay an invoice in full."""
    with connect(target, firm) as client:
        invoice = client.pay_invoice(month)
    say(f"Paid {invoice.total} for {month}.", as_json, **invoice.to_dict())


@fees_app.command()
def correct(
    month: Month,
    charge: Annotated[int, typer.Option(help="The id of the wrong charge.")],
    amount: Annotated[str, typer.Option(help="What to add; negative for a refund.")],
    cause: Annotated[str, typer.Option(help="A code for the root cause.")],
    court_directed: Annotated[bool, typer.Option("--court-directed")] = False,
    uncontrollable: Annotated[bool, typer.Option("--uncontrollable")] = False,
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Correct an issued invoice, by a charge on this month's."""
    with connect(target) as client:
        made = client.correct_invoice(
            firm,
            month,
            charge_id=charge,
            amount=amount,
            cause=cause,
            court_directed=court_directed,
            uncontrollable=uncontrollable,
        )
    say(_charge_line(made), as_json, **made.to_dict())


@fees_app.command()
def corrections(target: Target = DEFAULT_TARGET, as_json: Json = False) -> None:
    """Count the corrections by root cause."""
    with connect(target) as client:
        show(client.corrections_by_cause(), "cause corrections amount", as_json, "No corrections.")


@fees_app.command("import")
def import_file(
    file: Annotated[Path, typer.Argument(help="A clearing file, as CSV.")],
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Charge for option trades that members did elsewhere."""
    with connect(target) as client:
        counts = client.import_clearing_file(file).to_dict()
    words = ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items())
    say(f"Rows: {words}.", as_json, **counts)


@fees_app.command()
def connectivity(
    order_entry_ports: Count = 0,
    risk_gateway_ports: Count = 0,
    dmm_gateway_ports: Count = 0,
    drop_copy_ports: Count = 0,
    displays: Count = 0,
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Replace the ports and market data displays that a firm pays for."""
    counts = given(
        order_entry_ports=order_entry_ports,
        risk_gateway_ports=risk_gateway_ports,
        dmm_gateway_ports=dmm_gateway_ports,
        drop_copy_ports=drop_copy_ports,
        displays=displays,
    )
    with connect(target) as client:
        client.set_connectivity(firm, **counts)
    say(f"{firm} has these from today.", as_json, **counts)


@fees_app.command()
def trial(
    days: Annotated[int, typer.Option(min=0, max=10**9, help="By default, the most.")] = 0,
    firm: Firm = DEFAULT_FIRM,
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Start a firm's one free trial of market data."""
    with connect(target) as client:
        last_day = client.start_trial(firm, days=days)
    say(f"The trial runs through {last_day}.", as_json, last_day=last_day)


@app.command()
def bust(
    trade_id: TradeId, note: Note = "", target: Target = DEFAULT_TARGET, as_json: Json = False
) -> None:
    """Cancel a trade. Both sides are told, and positions and fees reverse."""
    with connect(target) as client:
        client.bust_trade(trade_id, note=note)
    say(f"Trade {trade_id} is busted.", as_json, trade_id=trade_id)


@app.command("correct")
def correct_trade(
    trade_id: TradeId,
    qty: Annotated[int | None, typer.Option(help="A lower size.")] = None,
    price: str | None = None,
    note: Note = "",
    target: Target = DEFAULT_TARGET,
    as_json: Json = False,
) -> None:
    """Change a trade's price or size. It is charged anew."""
    with connect(target) as client:
        client.correct_trade(trade_id, qty=qty, price=price, note=note)
    say(f"Trade {trade_id} is corrected.", as_json, trade_id=trade_id)
