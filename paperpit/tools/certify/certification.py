"""One certification, under whichever protocol the broker turns out to speak."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

from paperpit.client import Client
from paperpit.tools.certify import confirming, scripted
from paperpit.tools.certify.examiner import Instruction
from paperpit.tools.certify.program import IsAdapter, Program
from paperpit.tools.drill.candidate import DEFAULT_PATIENCE_S, Candidate

Protocol = Literal["adapter", "confirm"]

# Wrong books cost an adapter all of its time. The other protocol may be waiting for a person.
_PATIENCE_S = {"adapter": DEFAULT_PATIENCE_S, "confirm": 120}


@dataclass(frozen=True, slots=True)
class _Person:
    say: Callable[[str], None]

    def tell(self, instruction: Instruction) -> None:
        self.say(instruction["text"])

    def check_kind(self) -> None:
        """A person never turns out to be an adapter."""


class Certification:
    """Its outcomes are filled in as it goes, so that a run which is cut short has a result."""

    def __init__(
        self, firm: str, command: str | None, protocol: Protocol | None, patience_s: float | None
    ) -> None:
        self._firm, self._command = firm, command
        self._is_protocol_given, self._given_patience_s = bool(protocol), patience_s
        self._choose(protocol or "confirm")

    @property
    def caveat(self) -> str:
        return confirming.CAVEAT if self.protocol == "confirm" else ""

    def play(
        self,
        operator: Client,
        addresses: Mapping[str, str],
        for_adapter: Mapping[str, str],
        say: Callable[[str], None],
    ) -> None:
        """Any program has the addresses in its environment, and an adapter has more."""
        if self.protocol == "confirm":
            try:
                self._confirm(operator, addresses, say)
                return
            except IsAdapter:
                self._choose("adapter")
        assert self._command
        candidate = Candidate(self._command, {**for_adapter, **addresses}, self._patience_s)
        scripted.certify(operator, self._firm, self.outcomes, candidate)

    def _choose(self, protocol: Protocol) -> None:
        self.protocol = protocol
        self.outcomes = (confirming if protocol == "confirm" else scripted).blank_outcomes()
        given_s = self._given_patience_s
        self._patience_s = _PATIENCE_S[protocol] if given_s is None else given_s

    def _confirm(
        self, operator: Client, addresses: Mapping[str, str], say: Callable[[str], None]
    ) -> None:
        confirming.set_up(operator)
        say(" ".join(f"{name}={value}" for name, value in addresses.items()))
        if not self._command:
            confirming.certify(operator, self._firm, self.outcomes, _Person(say), self._patience_s)
            return
        may_be_adapter = not self._is_protocol_given
        with Program(self._command, addresses, may_be_adapter=may_be_adapter) as program:
            program.let_speak()
            confirming.certify(operator, self._firm, self.outcomes, program, self._patience_s)
