"""Makes a recording from an exchange's history. No I/O."""

import json

from paperpit.market.money import dollars
from paperpit.runtime.kernel import topology
from paperpit.tools.record.firms import FirmSteps
from paperpit.tools.record.history import CannotRecord, History
from paperpit.tools.record.market import Market
from paperpit.tools.record.notation import Keys
from paperpit.tools.record.operator import OperatorSteps
from paperpit.tools.record.orders import Orders, Recorded
from paperpit.tools.record.races import Races
from paperpit.tools.record.script import Script
from paperpit.tools.record.timeline import Called, timeline
from paperpit.v1.operator_pb2 import CLOCK_MODE_MANUAL
from paperpit.v1.records_pb2 import RecordResponse

# Under the 4 MiB that a gRPC client takes by default.
MAX_BYTES = 4_000_000


def _expectation(order: Recorded) -> Keys:
    fills = [f"{fill.qty}@{dollars(fill.price_micros)}" for fill in order.fills.values()]
    return {"expect": {"order": order.name, "fills": fills}}


def record(history: History) -> RecordResponse:
    market, orders, races = Market(history), Orders(), Races()
    script = Script(market.start_ns)
    firms, operator = (
        FirmSteps(history, script, orders, races),
        OperatorSteps(script, orders, races),
    )
    for event in timeline(history):
        script.move_to(event.time_ns)
        if isinstance(event, Called):
            firms.before_call(event)
            operator.take(event)
        else:
            firms.take(event)
    script.move_to(history.cut.progress[topology.MATCHING].now_ns)

    steps = [*script.steps(), *map(_expectation, orders.by_name.values())]
    scenario = {"name": "A recording", **market.entries(script.symbols), "steps": steps}
    if len(text := json.dumps(scenario, separators=(",", ":"))) > MAX_BYTES:
        raise CannotRecord(
            f"a recording has at most {MAX_BYTES:,} bytes, and this would have {len(text):,}; "
            "reset, and record a shorter run"
        )
    return RecordResponse(
        scenario=text,
        fills=sum(len(order.fills) for order in orders.by_name.values()),
        notes=_notes(firms, operator, orders),
        doubts=[*races.found, *_doubts(history)],
    )


def _notes(firms: FirmSteps, operator: OperatorSteps, orders: Orders) -> list[str]:
    notes = {
        f"Commands that were refused are left out: {firms.refused}.": firms.refused,
        f"Ids that had been used before end in ~ and a number: {orders.renamed}.": orders.renamed,
        "Session faults are left out. Each command stands where it reached the book.": (
            operator.session_faults
        ),
        "The simulated traffic is written as steps, in the symbols where firms had orders.": (
            firms.has_traffic
        ),
    }
    return [note for note, applies in notes.items() if applies]


def _doubts(history: History) -> list[str]:
    cut = history.cut
    doubts = [f"{service} is down, and in a scenario every service is up" for service in cut.down]
    if cut.progress[topology.MATCHING].clock_state.mode != CLOCK_MODE_MANUAL:
        doubts.append(
            "the clock is running, so a command can meet an away quote or a timer that is still "
            "on its way, and in a scenario each step ends before the next begins"
        )
    return doubts
