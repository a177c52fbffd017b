"""The firms that the operator has registered. Any other name trades with the defaults."""

from paperpit.internal.v1.fees_pb2 import ToFees
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import TO_FEES
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.operator_pb2 import Firm
from paperpit_matching.core.model.instrument import Instrument
from paperpit_matching.core.model.rejection import Rejection


class Firms:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._table = Table(context, "firms", Firm)

    def get(self, name: str) -> Firm:
        return self._table.rows.get(name) or Firm(id=name, solicitation_notice=True)

    def register(self, firm: Firm) -> None:
        self._table.put(firm.id, firm)
        self._context.send(TO_FEES.name, ToFees(members=[firm.id]).SerializeToString())

    def is_market_maker(self, name: str, instrument: Instrument) -> bool:
        return instrument.underlying in self.get(name).market_maker_in

    def check_market_maker(self, name: str, instrument: Instrument) -> None:
        if not self.is_market_maker(name, instrument):
            text = f"{name} is not a registered market maker in {instrument.underlying}"
            raise Rejection(pb.REASON_NOT_ALLOWED, text)

    def are_affiliates(self, one: str, other: str) -> bool:
        return other in self.get(one).affiliates or one in self.get(other).affiliates
