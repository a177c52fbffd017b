"""Gathers a partition's streams, and replays as much of them as there is evidence for."""

from collections import defaultdict
from collections.abc import Iterator

from paperpit.internal.v1.matching_pb2 import Reference
from paperpit.internal.v1.runtime_pb2 import Item
from paperpit.market import times
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.topology import (
    MARKET_DATA,
    REFERENCE,
    REPORTS,
    Stream,
)
from paperpit.tools.audit.cut import NOTHING_LEFT, Cut, Horizons
from paperpit.tools.audit.findings import Findings
from paperpit.tools.audit.rules.replay import Replay
from paperpit.tools.audit.rules.steps import Message, steps

# A partition's share of these is held until the last one has been read.
REPLAYED = (REFERENCE.name, MARKET_DATA.name, REPORTS.name)


class MarketRules:
    def __init__(self, findings: Findings, cut: Cut, horizons: Horizons) -> None:
        self._findings, self._cut, self._horizons = findings, cut, horizons
        self._messages: defaultdict[str, list[Message]] = defaultdict(list)

    def keep(self, stream: Stream, item: Item) -> None:
        evidence = item.evidence if item.HasField("evidence") else None
        message = Message(item.step, item.time_ns, stream.name, item.body, evidence)
        self._messages[stream.name].append(message)

    def replay(self, partition: str) -> Iterator[None]:
        """It pauses after each step, so that a loop can run."""
        messages, self._messages = self._messages, defaultdict(list)
        progress = self._cut.progress[partition]
        rules = Rules.from_settings(progress.clock_state.rules)
        # The reference stream tells which steps are slices of long work.
        trimmed = {
            stream: messages[stream.name]
            for stream in (REPORTS, MARKET_DATA, REFERENCE)
            if stream._replace(owner=partition) in self._horizons.by_stream
        }
        firsts = (kept[0].step if kept else NOTHING_LEFT for kept in trimmed.values())
        after_step = max(firsts, default=-1)
        references = (Reference.FromString(one.body) for one in trimmed.get(REFERENCE, ()))
        may_have_work = REFERENCE in trimmed and (
            progress.is_working or any(one.HasField("work") for one in references)
        )
        replay, is_whole, lacking_ns = None, not trimmed, 0
        for step in steps(messages, after_step, may_have_work=may_have_work):
            if step.has_evidence:
                replay = replay or Replay(self._findings, rules, step.time_ns, is_whole=is_whole)
                replay.play(step)
            else:
                replay, is_whole, lacking_ns = None, False, step.time_ns
            yield
        # While it is working, some of what is due at its present time has yet to happen.
        if replay and not progress.is_working:
            replay.pass_time(progress.now_ns)
        if lacking_ns:
            upgraded_ns = replay.began_ns if replay else NOTHING_LEFT
            self._horizons.upgraded_ns = max(self._horizons.upgraded_ns, upgraded_ns)
            self._findings.unchecked(
                f"the market's rules in {partition} up to {times.format_time(lacking_ns)}: an "
                "earlier release wrote those messages, without the order of events"
            )
