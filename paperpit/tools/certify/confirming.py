"""Runs the cases of the confirm protocol, all on one fresh exchange."""

import time

from paperpit.client import Client, option, stock
from paperpit.market.symbols import parse_symbol
from paperpit.tools.certify.cases import CASES
from paperpit.tools.certify.examiner import BOOKS, Examinee, Examiner, Failed, Outcome, Pending

_START = "2012-11-20 10:00:00"

CAVEAT = (
    "This was the confirm protocol, which checks little: only the filled and open size of single "
    "buy orders. It cannot see positions, cash, sales, replaces, corrections, expiry, unsolicited "
    "cancels, or whether the broker disconnected. An adapter is checked on all of those; see "
    "docs/testing.md."
)


def blank_outcomes() -> list[Outcome]:
    return [Outcome(case.__name__, case.__doc__ or "") for case in CASES]


def set_up(operator: Client) -> None:
    symbols = map(parse_symbol, (BOOKS, *CASES.values()))
    listed = [(stock if s.text == s.underlying else option)(s.text) for s in symbols]
    operator.reset(listed, start=_START)


def certify(
    operator: Client,
    firm: str,
    outcomes: list[Outcome],
    examinee: Examinee,
    patience_s: float,
) -> None:
    """Fills in the outcomes as it goes, so that a run which is cut short has a result."""
    other = operator.as_firm("CONTRA" if firm == "OTHER" else "OTHER")
    with operator.as_firm(firm).reports(from_start=True) as reports:
        for (case, symbol), outcome in zip(CASES.items(), outcomes, strict=True):
            began_at = time.monotonic()
            try:
                case(Examiner(operator, other, symbol, outcome, reports, examinee, patience_s))
                outcome.status, outcome.why = "passed", ""
            except Failed as failure:
                outcome.status, outcome.why = "failed", str(failure)
            except Pending as silence:
                outcome.why = str(silence)
            outcome.seconds = round(time.monotonic() - began_at, 3)
