"""A run's outcomes as a page and as JUnit cases."""

from collections import Counter
from collections.abc import Sequence
from html import escape

from paperpit.tools.certify.examiner import Outcome
from paperpit.tools.junit import Case

_VERDICTS = {"passed": "", "failed": "failure", "pending": "skipped"}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; color: #1c2330 }
details { border-top: 1px solid #d8dde6; padding: .5rem 0 }
summary b { display: inline-block; width: 5rem }
pre { background: #f4f6f9; padding: .75rem; white-space: pre-wrap; font-size: 13px }
.passed { color: #137a45 } .failed { color: #b3261e } .pending { color: #8a6100 }
"""


def tally(outcomes: Sequence[Outcome]) -> str:
    counts = Counter(outcome.status for outcome in outcomes)
    return f"{counts['passed']} passed, {counts['failed']} failed, {counts['pending']} pending"


def as_cases(firm: str, outcomes: Sequence[Outcome]) -> list[Case]:
    return [
        Case(firm, one.name, one.seconds, _VERDICTS[one.status], one.why, "\n".join(one.messages))
        for one in outcomes
    ]


def _section(outcome: Outcome) -> str:
    messages = escape("\n".join(outcome.messages))
    return (
        f"<details{' open' * (outcome.status != 'passed')}><summary>"
        f'<b class="{outcome.status}">{outcome.status}</b> {outcome.name}: {escape(outcome.about)}'
        f"</summary><p>{escape(outcome.why)}</p><pre>{messages}</pre></details>\n"
    )


def as_html(firm: str, outcomes: Sequence[Outcome], caveat: str) -> bytes:
    title = f"Paperpit certification of {escape(firm)}"
    return (
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{title}</title>\n'
        f"<style>{_STYLE}</style>\n<h1>{title}</h1><p>{tally(outcomes)}</p>\n"
        f"<p>{escape(caveat)}</p>\n{''.join(map(_section, outcomes))}</html>\n"
    ).encode()
