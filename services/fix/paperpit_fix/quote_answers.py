"""Gathers what the exchange's partitions say of a mass quote into one acknowledgement."""

from paperpit.market.names import SEPARATOR
from paperpit.v1 import order_pb2 as pb
from paperpit.v1.trading_pb2 import Command
from paperpit_fix import client_data
from paperpit_fix import dictionary as fix
from paperpit_fix.batches import Batches
from paperpit_fix.codec import Field
from paperpit_fix.dictionary import Tag
from paperpit_fix.ledger import Ledger, Request
from paperpit_fix.logon import Identity
from paperpit_fix.mass_quote import acknowledgement


def held_as(quote_id: str) -> str:
    """A QuoteID's name in the ledger. No ClOrdID has the separator."""
    return SEPARATOR + quote_id


class QuoteAnswers:
    """Its methods give an acknowledgement's body, if one is now due."""

    def __init__(self, who: Identity, ledger: Ledger, batches: Batches) -> None:
        self._who, self._ledger, self._batches = who, ledger, batches

    def take(self, report: pb.ExecutionReport) -> list[Field] | None:
        """For a report that names no order."""
        if (data := client_data.decode(report.order.terms.client_data)).session:
            return self._take_rejected_entry(report, data)
        for request in self._batches.sent():
            if request.type == fix.MASS_QUOTE and request.refers_to == report.request_id:
                return self._take_answer(report, request) if request.command else None
        return None

    def end(self, request: Request, silence: str) -> list[Field] | None:
        """No more is to come. `silence` is the reason to give if nothing has."""
        rejections = [pb.ExecutionReport.FromString(one) for one in request.rejections]
        request.command, request.rejections = b"", ()
        if request.day:
            self._ledger.put_request(request)
        else:
            self._ledger.release(request)
            rejections = rejections or [pb.ExecutionReport(text=silence)]
        echo = client_data.decode(request.echo).echo
        return acknowledgement(echo, rejections, self._who.dialect, is_accepted=bool(request.day))

    def _take_rejected_entry(
        self, report: pb.ExecutionReport, data: client_data.ClientData
    ) -> list[Field] | None:
        if data.session != self._who.name or not (quote_id := dict(data.echo).get(Tag.QuoteID)):
            return None
        request = self._ledger.requests.get(held_as(quote_id))
        if not (request and request.command):
            # The entry has waited for an auction, and the others were acknowledged long ago.
            return acknowledgement(data.echo, [report], self._who.dialect, is_accepted=False)
        request.rejections += (report.SerializeToString(),)
        self._ledger.put_request(request)
        return None

    def _take_answer(self, report: pb.ExecutionReport, request: Request) -> list[Field] | None:
        count = len(Command.FromString(request.command).mass_quote.entries)
        is_complete = report.affected_orders + len(request.rejections) == count
        if report.exec_type != pb.EXEC_TYPE_MASS_QUOTED:
            request.rejections += (report.SerializeToString(),)
        elif report.affected_orders:
            request.day = self._ledger.today
        self._ledger.put_request(request)
        # If several partitions have had a share, the end of the batch says that all have answered.
        return self.end(request, "") if is_complete else None
