"""Commands for the fee schedule, charges and invoices."""

from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import typer

from paperpit.cli.call import Call, FirmCall
from paperpit.cli.options import (
    NUMBERS_MAY_BE_NEGATIVE,
    CsvFile,
    Follow,
    Qty,
    Symbol,
    given,
)
from paperpit.cli.output import (
    cell,
    print_listing,
    write_csv,
)
from paperpit.cli.verbs import Verbs
from paperpit.client import (
    Charge,
    Invoice,
)
from paperpit.client.commands import Capacity, ClearingRange
from paperpit.client.fee_calls import Liquidity
from paperpit.client.fields import Side

app = Verbs()
fees = app.group("fees", "Charges, invoices and the schedule.", no_args_is_help=True)

Month = Annotated[str, typer.Argument(help="Such as 2012-11.")]
Count = Annotated[int, typer.Option(min=0, max=10**9)]

_CHARGE_COLUMNS = "code rule basis rate qty amount text"
_LINE_COLUMNS = "code rule basis rate charges qty exact_amount amount provisional earlier_month"


@fees.verb()
def schedule(call: Call) -> None:
    """Print the schedule in force."""
    call.show_one(call.client.fee_schedule(), lambda found: print(found.text.rstrip("\n")))


@fees.verb()
def set_schedule(call: Call, file: Path) -> None:
    """Replace the schedule. What has been charged stays as it is."""
    call.client.set_fee_schedule(file)
    codes = call.client.fee_schedule().codes
    call.say(f"The schedule is in force, with the codes {', '.join(codes)}.", codes=codes)


@fees.verb(context_settings=NUMBERS_MAY_BE_NEGATIVE)
def price(
    call: FirmCall,
    symbol: Symbol,
    side: Side,
    qty: Qty,
    price: str,
    liquidity: Liquidity | None = None,
    last_market: Annotated[str, typer.Option(help="The venue of a routed trade.")] = "",
    order_type: str = "limit",
    capacity: Capacity | None = None,
    clearing_range: ClearingRange | None = None,
) -> None:
    """Show what a trade would cost, without making it."""
    options = given(liquidity=liquidity, last_market=last_market, order_type=order_type)
    options |= given(capacity=capacity, clearing_range=clearing_range)
    found = call.client.price_trade(symbol, side, qty, price, **options)
    call.show(found, _CHARGE_COLUMNS, "No fee applies.")


def _charge_line(charge: Charge) -> str:
    about = (charge.id, charge.time, charge.code, charge.amount, charge.exec_id, charge.order_id)
    how = f"{charge.rule}: {cell(charge.qty)} at {charge.rate} per {charge.basis}; {charge.text}"
    return "  ".join(filter(None, map(cell, (*about, how))))


@fees.verb()
def charges(call: FirmCall, follow: Follow = False, csv: CsvFile = None) -> None:
    """Show the firm's charges, as far back as they are retained."""
    call.client.settle()
    stream = call.client.charges(from_start=True, stop_at_end=bool(csv) or not follow)
    if csv:
        columns = f"id time exec_id order_id symbol {_CHARGE_COLUMNS} reverses_id"
        write_csv(csv, stream, columns, call.as_json)
    else:
        call.show_stream(stream, _charge_line, follow)


def _print_invoices(found: list[Invoice]) -> None:
    for invoice in found:
        print(f"{cell(invoice.firm)}, {invoice.month}: {invoice.status}")
        print_listing(invoice.lines, _LINE_COLUMNS)
        print(f"Total {invoice.total}\n")
    if not found:
        print("No invoices.")


@fees.verb()
def invoices(
    call: FirmCall,
    month: Annotated[str, typer.Argument(help="Such as 2012-11; by default, all.")] = "",
    csv: CsvFile = None,
) -> None:
    """Show the firm's monthly invoices."""
    found = call.client.invoices(month)
    if csv:
        rows = (
            SimpleNamespace(**one.to_dict(), **line.to_dict())
            for one in found
            for line in one.lines
        )
        write_csv(csv, rows, f"firm month status {_LINE_COLUMNS}", call.as_json)
    if str(csv) != "-":
        call.show_one(found, _print_invoices)


@fees.verb()
def pay(call: FirmCall, month: Month) -> None:
    """Pay an invoice in full."""
    invoice = call.client.pay_invoice(month)
    call.say(f"Paid {invoice.total} for {month}.", **invoice.to_dict())


@dataclass
class Correction:
    charge_id: Annotated[int, typer.Option(help="The wrong charge.")]
    amount: Annotated[str, typer.Option(help="What to add; negative for a refund.")]
    cause: Annotated[str, typer.Option(help="A code for the root cause.")]
    court_directed: Annotated[bool, typer.Option("--court-directed")] = False
    uncontrollable: Annotated[bool, typer.Option("--uncontrollable")] = False


@fees.verb()
def correct(call: FirmCall, month: Month, correction: Correction) -> None:
    """Correct an issued invoice, by a charge on this month's."""
    made = call.client.correct_invoice(call.firm, month, **given(correction))
    call.say(_charge_line(made), **made.to_dict())


@fees.verb()
def corrections(call: Call) -> None:
    """Count the corrections by root cause."""
    call.show(call.client.report_corrections(), "cause corrections amount", "No corrections.")


@fees.verb("import")
def import_file(
    call: Call, file: Annotated[Path, typer.Argument(help="A clearing file, as CSV.")]
) -> None:
    """Charge for option trades that members did elsewhere."""
    counts = call.client.import_clearing_file(file).to_dict()
    words = ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items())
    call.say(f"Rows: {words}.", **counts)


@dataclass
class Connectivity:
    order_entry_ports: Count = 0
    risk_gateway_ports: Count = 0
    dmm_gateway_ports: Count = 0
    drop_copy_ports: Count = 0
    displays: Count = 0


@fees.verb()
def connectivity(call: FirmCall, counts: Connectivity) -> None:
    """Replace the ports and market data displays that a firm pays for."""
    call.client.set_connectivity(call.firm, **given(counts))
    call.say(f"{call.firm} has these from today.", **given(counts))


@fees.verb()
def trial(
    call: FirmCall,
    days: Annotated[int, typer.Option(min=0, max=10**9, help="By default, the most.")] = 0,
) -> None:
    """Start a firm's one free trial of market data."""
    last_day = call.client.start_trial(call.firm, days=days)
    call.say(f"The trial runs through {last_day}.", last_day=last_day)
