"""How a fresh exchange begins: a setup is checked in full before anything is erased."""

from dataclasses import dataclass
from typing import Self

from paperpit.config import MAX_SPEED, Config, lay_over
from paperpit.files.yaml import parse_one
from paperpit.internal.v1.acts_pb2 import Act
from paperpit.internal.v1.fees_pb2 import ToFees
from paperpit.internal.v1.imports_pb2 import ImportPiece
from paperpit.market import times
from paperpit.market.chains import complete_chain
from paperpit.market.default_market import default_chains, default_fee_schedule, default_stocks
from paperpit.market.fee_schedule import Schedule
from paperpit.market.hours import Hours
from paperpit.market.instruments import complete_firm, complete_instrument
from paperpit.market.refusals import Invalid
from paperpit.market.rules import Rules
from paperpit.runtime.kernel.acts import write_act
from paperpit.runtime.kernel.clock import ClockState
from paperpit.runtime.kernel.machine import Machine
from paperpit.runtime.kernel.topology import SETUP, TO_FEES
from paperpit.v1 import operator_pb2 as pb
from paperpit_matching.core.commands.imports import pieces_of
from paperpit_matching.core.engine import MatchingCore


@dataclass(frozen=True, slots=True)
class Bootstrap:
    clock_state: ClockState
    # What every partition is told: complete instruments, chains and firms, and the traffic.
    market: pb.Setup
    pieces: list[ImportPiece]
    fee_schedule: str

    @classmethod
    def plan(
        cls, request: pb.ResetRequest, config: Config, last_generation: int, wall_ns: int
    ) -> Self:
        is_configured = not request.HasField("setup")
        setup = config.to_setup() if is_configured else request.setup
        lay_over(setup, request.changes)
        rules = Rules.from_settings(setup.rules)
        mode = setup.clock_mode or pb.CLOCK_MODE_RUNNING
        if mode not in pb.ClockMode.values():
            raise Invalid(f"{mode} is not a value of ClockMode")
        if not 0 <= setup.speed <= MAX_SPEED:
            raise Invalid(f"speed {setup.speed} is outside the range of 1 to {MAX_SPEED}")
        if mode == pb.CLOCK_MODE_WALL and setup.start_ns:
            raise Invalid("the wall clock takes no start time")

        if setup.fee_schedule:
            parse_one(setup.fee_schedule, "the fee schedule", Schedule)

        start_ns = times.check_time(setup.start_ns or wall_ns)
        if mode == pb.CLOCK_MODE_RUNNING or (mode == pb.CLOCK_MODE_MANUAL and not setup.start_ns):
            start_ns = Hours(rules).open_from(start_ns)
        clock_state = ClockState(
            # Drawn from the real time, so that cursors from an emptied Redis stay invalid.
            generation=max(last_generation + 1, wall_ns // times.MILLISECOND),
            mode=mode,
            speed=setup.speed or 1,
            start_ns=start_ns,
            time_ns=start_ns,
            rules=rules.settings(),
        )
        if is_configured and config.instruments is None and not config.chains:
            setup.MergeFrom(pb.Setup(instruments=default_stocks(), chains=default_chains()))
        market = pb.Setup(
            instruments=map(complete_instrument, setup.instruments),
            chains=map(complete_chain, setup.chains),
            firms=map(complete_firm, setup.firms),
            traffic=setup.traffic,
        )
        return cls(
            clock_state, market, pieces_of(market), setup.fee_schedule or default_fee_schedule()
        )

    def begin(self, machine: Machine[MatchingCore]) -> None:
        machine.adopt(self.clock_state)
        self.list_market(machine.core)

    def list_market(self, core: MatchingCore) -> None:
        core.context.send(TO_FEES.name, ToFees(schedule=self.fee_schedule).SerializeToString())
        # The listings and the rules are in other streams already.
        schedule = "" if self.fee_schedule == default_fee_schedule() else self.fee_schedule
        write_act(core.context, pb.Setup(firms=self.market.firms, fee_schedule=schedule), Act())
        core.imports.set_up(self.pieces)
        if core.context.partitions > 1:
            core.context.send(SETUP.name, self.market.SerializeToString())
