"""The latest advances of the clock that have a name, so that one which is retried moves it once."""

from paperpit.internal.v1.runtime_pb2 import AdvanceRecord
from paperpit.market.names import check_name
from paperpit.market.refusals import Invalid, NotNow, shown
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Latest
from paperpit.v1.operator_pb2 import AdvanceClockRequest

_KEPT = 100


def _target(request: AdvanceClockRequest) -> tuple[str | None, int, int]:
    return request.WhichOneof("target"), request.to_ns, request.by_ns


class Advances:
    def __init__(self, context: Context) -> None:
        self._latest = Latest(context, "advances", AdvanceRecord, _KEPT)

    def add(self, request: AdvanceClockRequest, to_ns: int) -> None:
        self._latest.append(AdvanceRecord(request=request, to_ns=to_ns))

    def find(self, request: AdvanceClockRequest) -> int | None:
        """The time that the advance of this name is to reach. None if the request begins one."""
        name = check_name("request_id", request.request_id)
        has_target = request.WhichOneof("target")
        for record in self._latest.rows.values():
            if record.request.request_id == name:
                if has_target and _target(request) != _target(record.request):
                    raise Invalid(f"request_id {shown(name)} names an advance with another target")
                return record.to_ns
        if not has_target:
            raise NotNow(
                f"advance {shown(name)} cannot go on: the exchange has been reset since it began, "
                f"or it is not among the last {_KEPT}"
            )
        return None
