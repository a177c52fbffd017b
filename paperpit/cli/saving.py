"""Commands that save an exchange's whole state, and put it back."""

from pathlib import Path
from typing import Annotated

import typer

from paperpit.cli.call import Call
from paperpit.cli.options import confirm_reset
from paperpit.cli.verbs import Verbs
from paperpit.client.wording import clock_time

app = Verbs()


@app.verb()
def save(call: Call, file: Annotated[Path, typer.Argument(help="Where to write.")]) -> None:
    """Write the whole state to one file, while the exchange goes on."""
    size = call.client.save(file)
    call.say(f"Saved {size:,} bytes to {file}.", file=str(file), bytes=size)


@app.verb()
def restore(
    call: Call,
    file: Annotated[Path, typer.Argument(help="What `save` wrote.", exists=True, dir_okay=False)],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Restore without asking.")] = False,
) -> None:
    """Erase everything, and put a saved state in its place."""
    # No one is asked about an exchange that is not there.
    call.client.status()
    confirm_reset(call.target, yes, call.sandbox, verb="restore")
    time = call.client.restore(file)
    sentence = f"Restored {file}, which was saved at {clock_time(time)} on the exchange's clock."
    call.say(sentence, file=str(file), time=time)
