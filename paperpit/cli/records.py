"""Commands that write down what has happened: `record` and `export`."""

import codecs
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from paperpit.cli.call import Call, FirmCall
from paperpit.cli.output import CHECK_FAILED, json_text, print_json, warn
from paperpit.cli.verbs import Verbs
from paperpit.client import Client, CursorExpired
from paperpit.client.saving_calls import replacing
from paperpit.client.wording import printable
from paperpit.cluster import Cluster
from paperpit.market.times import parse_date

app = Verbs()


class Kind(StrEnum):
    TRADES = "trades"
    ORDERS = "orders"
    POSITIONS = "positions"
    CHARGES = "charges"


def _give_up(call: Call, cause: str) -> NoReturn:
    if call.as_json:
        print_json({"file": None, "cause": cause})
    print("paperpit:", "\n".join(map(printable, cause.splitlines())), file=sys.stderr)
    raise typer.Exit(CHECK_FAILED)


@app.verb()
def record(call: Call, file: Annotated[Path, typer.Argument(help="Where to write.")]) -> None:
    """Write what has happened since the reset as a scenario that gives the same fills."""
    from paperpit.tools.record.check import checked_text
    from paperpit.tools.record.history import CannotRecord

    try:
        with replacing(file) as draft:
            recording = call.client.record()
            if recording.obstacle:
                raise CannotRecord(recording.obstacle)
            steps = len(recording.scenario["steps"])
            if sys.stderr.isatty():
                print(f"Playing {steps:,} steps on a private exchange.", file=sys.stderr)
            with Cluster() as cluster, Client(cluster.target) as private:
                draft.write(checked_text(recording, private).encode())
    except CannotRecord as cause:
        _give_up(call, f"nothing was written to {file}, because {cause}")
    sentence = f"Recorded {steps:,} steps in {file}. They give the same {recording.fills:,} fills."
    facts = {"file": str(file), "steps": steps, "fills": recording.fills, "notes": recording.notes}
    call.say(" ".join((sentence, *recording.notes)), **facts)


@app.verb()
def export(
    call: FirmCall,
    kind: Annotated[Kind, typer.Argument(help="Which statement.")],
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="By default the exchange's today.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, and not to the screen.")
    ] = None,
) -> None:
    """Write the firm's statement for one day, as CSV that is safe in a spreadsheet."""
    chosen: Any = kind.value
    try:
        statement = call.client.export(chosen, "" if date is None else parse_date(date))
    except CursorExpired as cause:
        _give_up(call, str(cause))
    if statement.warning:
        warn(statement.warning)
    text = json_text(statement.rows) + "\n" if call.as_json else statement.csv()
    if out is None or str(out) == "-":
        print(text, end="")
        return
    with replacing(out) as draft:
        # Without this mark, Excel reads a file in the computer's own code page.
        draft.write((b"" if text.isascii() else codecs.BOM_UTF8) + text.encode())
    rows = len(statement.rows)
    sentence = f"Wrote {statement.firm}'s {kind} of {statement.date} to {out}. Rows: {rows:,}."
    call.say(sentence, file=str(out), date=statement.date, rows=rows)
