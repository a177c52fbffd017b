"""What a session fault asks of the front ends, told in its place among a firm's reports."""

from paperpit.internal.v1.matching_pb2 import Delivery
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.topology import REPORTS
from paperpit.v1.trading_pb2 import FaultNotice

# With a firm's name, the counter of its reports.
REPORTS_OF = "reports of "


def placed(context: Context, firm: str, notice: FaultNotice) -> FaultNotice:
    notice.partition, notice.after_sequence = context.partition, context.counted(REPORTS_OF + firm)
    return notice


def notify(context: Context, firm: str, notice: FaultNotice, caller: str = "") -> None:
    delivery = Delivery(caller=caller, notice=placed(context, firm, notice))
    context.send(REPORTS.name, delivery.SerializeToString(), key=firm)
