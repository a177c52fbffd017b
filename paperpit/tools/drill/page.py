"""A drill's result as one HTML page, with each failure's messages on a timeline."""

from html import escape

from paperpit.tools.drill.drill import Failure, Result
from paperpit.tools.drill.examination import Entry

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem;
  color: #1c2330 }
pre, td code { font-size: 13px; white-space: pre-wrap; overflow-wrap: anywhere }
pre { background: #f4f6f9; padding: .75rem }
table { border-collapse: collapse } th { text-align: left; font-weight: 600; white-space: nowrap }
td, th { padding: .25rem .75rem; vertical-align: top }
.timeline { width: 100% } .timeline th { border-right: 2px solid #d8dde6; width: 11rem }
.step { border-top: 1px solid #d8dde6; background: #f4f6f9 }
.instruction th { color: #1d5fbf } .report th { color: #137a45 }
.wrong, .books { background: #fdecea } .wrong th, .books th, .failed { color: #b3261e }
.fault { background: #fff3d6; color: #6b4b00; padding: 0 .3rem; font-size: 12px }
.reached { columns: 16rem; padding: 0; list-style: none } .missed { color: #8a6100 }
"""
_SOURCES = {
    "step": "Step",
    "instruction": "The broker is told to",
    "report": "The exchange reports",
    "books": "The broker's books",
    "truth": "The truth",
}


def _row(entry: Entry, failure: Failure) -> str:
    report = entry.report
    is_wrong = report is not None and report is failure.finding.report
    marks = "".join(
        f' <span class="fault">{escape(kind)}</span>' for kind in (report.faults if report else ())
    )
    return (
        f'<tr class="{entry.source}{" wrong" * is_wrong}"><th>{escape(_SOURCES[entry.source])}</th>'
        f"<td><code>{escape(entry.text)}</code>{marks}</td></tr>\n"
    )


def _section(failure: Failure) -> str:
    sentences = "".join(f"<p>{escape(line)}</p>" for line in failure.text.splitlines())
    rows = "".join(_row(entry, failure) for entry in failure.trial.timeline)
    output = escape("\n".join(failure.trial.output))
    return (
        f'<h2 class="failed">Run {failure.run}, shrunk to {failure.steps} steps</h2>{sentences}\n'
        f'<h3>Timeline</h3><table class="timeline">{rows}</table>\n'
        f"<h3>{escape(str(failure.file))}</h3><pre>{escape(failure.scenario)}</pre>\n"
        + (f"<h3>The adapter's other output</h3><pre>{output}</pre>\n" if output else "")
    )


def tally(result: Result) -> str:
    runs, failures = result.runs, len(result.failures)
    return (
        f"Seed {result.seed}: {runs} run{'s' * (runs != 1)}, {result.steps} steps, "
        f"{failures} failure{'s' * (failures != 1)}."
    )


def as_html(result: Result) -> bytes:
    reached = (f"<li>{escape(name)}: {count}</li>" for name, count in result.reached.items())
    missed = (f'<li class="missed">{escape(name)}: never</li>' for name in result.missed)
    situations = "".join((*reached, *missed))
    warnings = "".join(f"<pre>{escape(warning)}</pre>" for warning in result.warnings)
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>Paperpit drill</title>\n'
        f"<style>{_STYLE}</style>\n<h1>Paperpit drill</h1><p>{tally(result)}</p>\n"
        f"{''.join(map(_section, result.failures))}"
        + (f"<h2>Warnings</h2>{warnings}\n" if warnings else "")
        + f'<h2>Situations reached</h2><ul class="reached">{situations}</ul>\n</html>\n'
    ).encode()
