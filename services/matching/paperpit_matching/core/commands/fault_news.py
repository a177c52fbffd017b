"""Away tells of each session fault that the operator sets or clears."""

from paperpit.internal.v1.session_faults_pb2 import SessionFaultNews
from paperpit.market.faults import SILENCES
from paperpit_matching.core.commands.slow_commands import SlowCommands
from paperpit_matching.core.reporting.report_faults import ReportFaults
from paperpit_matching.core.reporting.silences import Silences
from paperpit_matching.core.state.session_faults import SessionFaults


class FaultNews:
    def __init__(
        self, faults: SessionFaults, reports: ReportFaults, silences: Silences, slow: SlowCommands
    ) -> None:
        self._faults = faults
        self._reports = reports
        self._silences = silences
        self._slow = slow

    def take(self, news: SessionFaultNews) -> None:
        if news.HasField("tally"):
            self._faults.hear(news.tally)
        elif news.HasField("added"):
            self._faults.add(added := news.added)
            if added.fault.kind in SILENCES:
                self._silences.begin(added)
        elif record := self._faults.find(news.cleared):
            self._silences.end(str(news.cleared))
            self._reports.end_swap(record)
            self._faults.remove(record)
            self._reports.release_due(record.fault.firm)
            self._slow.review(record.fault.firm)
