"""Plays a recording on a private exchange, to see whether it gives the fills that it expects."""

import tempfile
from pathlib import Path

from paperpit.client import Client, Recording
from paperpit.files.text import FileError
from paperpit.tools.record.history import CannotRecord
from paperpit.tools.scenario.files import load_scenarios
from paperpit.tools.scenario.runner import run_scenario
from paperpit.tools.scenario.writing import scenario_text

_HEADING = "Written by `paperpit record`. It ends by expecting each order's fills."
_NO_KNOWN_CAUSE = (
    "no race was noticed. A recording also cannot repeat a service that was down, a bug that was "
    "set aside, or an instrument's terms that changed after it had traded"
)


def checked_text(recording: Recording, private: Client) -> str:
    """The text of the scenario file. It resets the private exchange."""
    text = scenario_text(recording.scenario, "\n".join((_HEADING, *recording.notes)))
    with tempfile.TemporaryDirectory() as folder:
        (draft := Path(folder, "recording.yaml")).write_text(text, encoding="utf-8")
        try:
            (scenario,) = load_scenarios([draft])
        except FileError as error:
            cause = str(error).removeprefix(str(draft))
            raise CannotRecord(f"a scenario cannot express this history{cause}") from None
    if failure := run_scenario(scenario, private).failure:
        lines = (
            "played on a private exchange, the scenario went differently",
            f"  at the step: {text.splitlines()[failure.line - 1].strip().removeprefix('- ')}",
            *(f"  {line}" for line in failure.message.splitlines()),
            *(f"  possible cause: {doubt}" for doubt in recording.doubts),
            *(() if recording.doubts else (f"  {_NO_KNOWN_CAUSE}",)),
        )
        raise CannotRecord("\n".join(lines))
    return text
