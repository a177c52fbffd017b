"""The import of a clearing file, which is taken whole or not at all, a piece at a time.

Its caller first has each piece checked and stored, and only then begins the job that charges them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from paperpit.internal.v1.fees_pb2 import ClearedTrades
from paperpit.internal.v1.runtime_pb2 import Job
from paperpit.runtime.kernel.core import Context, Records
from paperpit.runtime.kernel.jobs import SLICE_COST, InOrder, JobKind, Jobs
from paperpit.v1 import fees_pb2 as pb
from paperpit_fees.core.elsewhere import ClearedTrade, Elsewhere

PIECE_ROWS = 250
_IMPORT = "clearing file import"
_PIECES = "clearing_file_pieces"


@dataclass(frozen=True, slots=True)
class Piece:
    trades: Sequence[ClearedTrade]
    # For each trade, the terms of the file's first row about the same execution.
    first_terms: Sequence[str]


def pieces_of(trades: Sequence[ClearedTrade]) -> list[Piece]:
    in_file: dict[tuple[str, str], str] = {}
    first_terms = [in_file.setdefault(row.identity, row.terms) for row in trades]
    shares = (slice(start, start + PIECE_ROWS) for start in range(0, len(trades), PIECE_ROWS))
    return [Piece(trades[share], first_terms[share]) for share in shares]


@dataclass(slots=True)
class Import:
    """For its caller to watch. After a recovery an import that has begun goes on without this."""

    counts: pb.ImportClearingFileResponse = field(default_factory=pb.ImportClearingFileResponse)
    is_over: bool = False


class ClearingImports:
    """One at a time."""

    def __init__(self, context: Context, jobs: Jobs, elsewhere: Elsewhere) -> None:
        self._context = context
        self._jobs = jobs
        self._elsewhere = elsewhere
        self._pieces: dict[str, bytes] = {}
        self._current = Import()
        jobs.define(
            _IMPORT,
            JobKind(InOrder(lambda _: self._pieces), self._charge, SLICE_COST, comes_first=True),
        )

    def restore(self, tables: Mapping[str, Records]) -> None:
        self._pieces = dict(tables[_PIECES])

    def open(self) -> Import:
        """Forgets the pieces of an import that was refused, or whose caller went away."""
        if self._pieces:
            self._pieces.clear()
            self._context.effects.dropped.append(_PIECES)
        self._current = Import()
        return self._current

    def stage(self, opened: Import, piece: Piece) -> None:
        """It does nothing for an import that was opened before a recovery or a reset."""
        if opened is self._current:
            self._elsewhere.check(piece.trades, piece.first_terms)
            key, stored = str(len(self._pieces)), ClearedTrades()
            for trade in piece.trades:
                stored.trades.append(trade.to_record())
            self._pieces[key] = stored.SerializeToString()
            self._context.record(_PIECES, key, self._pieces[key])

    def begin(self, opened: Import) -> None:
        if opened is self._current:
            self._jobs.begin(_IMPORT)

    def _charge(self, _: Job, keys: list[str], is_last: bool) -> None:
        for key in keys:
            stored = ClearedTrades.FromString(self._pieces.pop(key))
            self._context.record(_PIECES, key, None)
            self._elsewhere.charge(
                list(map(ClearedTrade.from_record, stored.trades)), self._current.counts
            )
        self._current.is_over = is_last
