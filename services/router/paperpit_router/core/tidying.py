"""The daily timer at which the router forgets what has been settled."""

from paperpit.runtime.kernel.core import Context

_TIDY = "tidy"


def plan_tidying(context: Context) -> None:
    if not context.timers.due_ns(_TIDY, ""):
        context.timers.set(
            _TIDY, "", context.hours.next_at(context.rules.reconciliation_time, context.now_ns)
        )
