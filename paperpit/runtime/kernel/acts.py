"""The operator's calls reach a core by no stream, so each is written to one for recordings."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from google.protobuf.message import Message

from paperpit.internal.v1.acts_pb2 import Act
from paperpit.runtime.kernel.core import Context, Core
from paperpit.runtime.kernel.machine import Progress
from paperpit.runtime.kernel.topology import ACTS

C = TypeVar("C", bound=Core)
T = TypeVar("T")


def write_act(context: Context, request: Message, act: Act) -> None:
    act.request = request.SerializeToString(deterministic=True)
    context.send(ACTS, act.SerializeToString(deterministic=True), key=type(request).__name__)


def written_down(
    carry_out: Callable[[C], T], request: Message, service: str, seen: Mapping[str, Progress]
) -> Callable[[C], T]:
    """The same change, which is also written down unless it is refused."""

    def change(core: C) -> T:
        steps = {name: progress.step for name, progress in seen.items()}
        act = Act(steps=steps | {service: core.context.step - 1})
        answer = carry_out(core)
        if isinstance(answer, Message):
            act.answer = answer.SerializeToString(deterministic=True)
        write_act(core.context, request, act)
        return answer

    return change
