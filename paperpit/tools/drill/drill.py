"""A whole drill: its runs, and each failure confirmed, shrunk and written as a scenario."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from paperpit.market.refusals import Invalid
from paperpit.tools.drill import generator, situations
from paperpit.tools.drill.candidate import Candidate
from paperpit.tools.drill.comparison import Finding
from paperpit.tools.drill.faults import chosen_faults
from paperpit.tools.drill.shrink import Shrinker
from paperpit.tools.drill.story import Step
from paperpit.tools.drill.trial import Exchanges, Trial, play, scenario_of
from paperpit.tools.junit import Case
from paperpit.tools.scenario.writing import scenario_text

# While shrinking, a broker gets a few times what it has been seen to need, and at least this.
_LEAST_PATIENCE_S = 0.25
_PATIENCE_PER_PACE = 3


@dataclass(frozen=True, slots=True)
class Options:
    seed: int
    runs: int = generator.DEFAULT_RUNS
    faults: str = "default"
    # Where the shrunk scenarios are written.
    out: Path = Path("drill")
    keep_going: bool = False


@dataclass(frozen=True, slots=True)
class Failure:
    run: int
    file: Path
    scenario: str
    steps: int
    # The shrunk scenario as it last failed.
    trial: Trial
    finding: Finding
    # Whether it failed again when it was played anew.
    is_repeatable: bool

    @property
    def text(self) -> str:
        once = "" if self.is_repeatable else "\nIt did not fail again, so it may depend on timing."
        return self.finding.text + once


@dataclass(slots=True)
class Result:
    seed: int
    runs: int = 0
    steps: int = 0
    failures: list[Failure] = field(default_factory=list)
    # What may be a bug, and is not sure to be one.
    warnings: list[str] = field(default_factory=list)
    reached: Counter[str] = field(default_factory=Counter)
    missed: list[str] = field(default_factory=list)
    cases: list[Case] = field(default_factory=list)


class Drill:
    def __init__(
        self,
        exchanges: Exchanges,
        candidate: Candidate,
        options: Options,
        on_progress: Callable[[str], None] = lambda text: None,
    ) -> None:
        # It is filled in as the drill goes, so that one which is cut short has a result.
        self.result = Result(options.seed)
        self._exchanges, self._candidate, self._options = exchanges, candidate, options
        self._tell = on_progress
        chosen_faults(options.faults, speaks_fix=False)

    def run(self) -> Result:
        result, options = self.result, self._options
        # What the runs so far have shown of the broker.
        supports, speaks_fix = frozenset[str](), False
        for number in range(options.runs):
            began_at = time.monotonic()
            faults = chosen_faults(options.faults, speaks_fix=speaks_fix)
            episodes = generator.generate(options.seed, number, faults, supports)
            trial = play(episodes, self._exchanges, self._candidate)
            supports, speaks_fix = trial.supports, speaks_fix or trial.speaks_fix
            result.runs, result.steps = result.runs + 1, result.steps + len(trial.steps)
            result.reached += trial.reached
            wanted = (*situations.SITUATIONS, situations.FILL_WHILE_CUT_OFF, *faults)
            result.missed = [name for name in wanted if not result.reached[name]]
            outcome = "failed at step" if trial.finding else "passed; steps:"
            self._tell(f"run {result.runs} of {options.runs} {outcome} {len(trial.steps)}")
            for request in trial.lost_requests:
                self._warn(f"the broker was told to {request} during a fault, and never did")
            failure = self._investigate(trial, trial.finding) if trial.finding else None
            verdict = ("failure", failure.text, failure.scenario) if failure else ()
            name, seconds = f"run {result.runs}", time.monotonic() - began_at
            result.cases.append(Case(f"drill, seed {options.seed}", name, seconds, *verdict))
            if failure and (failure.finding.kind == "hang" or not options.keep_going):
                break
        return result

    def _investigate(self, first: Trial, finding: Finding) -> Failure | None:
        if finding.kind == "hang":
            # Each try would wait as long again.
            return self._write(first, finding, is_repeatable=True)
        whole_s, pace = self._candidate.patience_s, self._candidate.pace
        hasty_s = max(_PATIENCE_PER_PACE * pace.slowest_s, _LEAST_PATIENCE_S)
        # Haste can mislead, so what is reported has failed again with the whole patience.
        for patience_s in dict.fromkeys((min(hasty_s, whole_s), whole_s)):
            steps = self._shrunk(first, finding, replace(self._candidate, patience_s=patience_s))
            if (trial := play([steps], self._exchanges, self._candidate)).finding:
                return self._write(trial, trial.finding, is_repeatable=True)
        if finding.kind in ("wire", "died"):
            return self._write(first, finding, is_repeatable=False)
        self._warn(f"the books disagreed only once, from a race or a slow machine. {finding.text}")
        return None

    def _shrunk(self, first: Trial, finding: Finding, candidate: Candidate) -> list[Step]:
        def attempt(steps: list[Step]) -> list[Step] | None:
            trial = play([steps], self._exchanges, candidate)
            if (
                trial.finding
                and trial.finding.kind != finding.kind
                and candidate != self._candidate
            ):
                # Haste may have ended it before it came to the bug.
                trial = play([steps], self._exchanges, self._candidate)
            if not trial.finding or trial.finding.kind != finding.kind:
                return None
            self._tell(f"  it still fails with {len(trial.steps) + 1} steps")
            return trial.steps

        return Shrinker(attempt, first.played).shrink()

    def _warn(self, text: str) -> None:
        self.result.warnings.append(f"in run {self.result.runs} {text}")

    def _write(self, trial: Trial, finding: Finding, *, is_repeatable: bool) -> Failure:
        seed, run = self._options.seed, self.result.runs
        file = self._options.out / f"seed-{seed}-run-{run}.yaml"
        scenario = scenario_of(trial.steps, f"Found by the drill with seed {seed}, in run {run}")
        text = scenario_text(scenario, finding.text)
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, encoding="utf-8")
        except OSError as error:
            raise Invalid(f"{file} cannot be written: {error.strerror}") from None
        failure = Failure(run, file, text, len(scenario["steps"]), trial, finding, is_repeatable)
        self.result.failures.append(failure)
        return failure
