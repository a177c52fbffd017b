"""Imports: instruments, chains and a reset's setup are listed a slice at a time.

An import is checked whole before it begins. It is then stored as pieces, which are listed in order.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice
from typing import Self

from paperpit.internal.v1.imports_pb2 import ImportPiece
from paperpit.internal.v1.matching_pb2 import Reference
from paperpit.market import times
from paperpit.market.chains import chain_series
from paperpit.market.instruments import complete_instrument
from paperpit.market.refusals import NotNow
from paperpit.market.symbols import parse_symbol
from paperpit.runtime.kernel.core import Context
from paperpit.runtime.kernel.directory import group_of, last_day
from paperpit.runtime.kernel.tables import Table
from paperpit.runtime.kernel.topology import REFERENCE
from paperpit.v1.instruments_pb2 import Chain, Instrument, Option
from paperpit.v1.operator_pb2 import Setup
from paperpit_matching.core.mechanisms.chains import Chains
from paperpit_matching.core.state.firms import Firms
from paperpit_matching.core.state.listings import Listings

# Instruments or firms.
PIECE_SIZE = 500
MOST_WAITING_PIECES = 20_000


def _pieces(field: str, items: Sequence[object], *, update: bool = False) -> list[ImportPiece]:
    starts = range(0, len(items), PIECE_SIZE)
    shares = ({field: items[start : start + PIECE_SIZE]} for start in starts)
    return [ImportPiece(update=update, **share) for share in shares]  # type: ignore[arg-type]


@dataclass(frozen=True, slots=True)
class CheckedInstruments:
    """All of an import that needs no core, and so can be done while the core serves others."""

    pieces: list[ImportPiece]
    symbols_by_last_day: dict[date, list[str]]

    @classmethod
    def of(cls, given: Iterable[Instrument], *, update: bool) -> Self:
        # Of two with one symbol the later counts, in whichever pieces they would fall.
        by_symbol = {one.symbol: one for one in map(complete_instrument, given)}
        by_last_day: dict[date, list[str]] = {}
        for symbol in by_symbol:
            by_last_day.setdefault(last_day(group_of(parse_symbol(symbol))), []).append(symbol)
        return cls(_pieces("instruments", list(by_symbol.values()), update=update), by_last_day)


def pieces_of(setup: Setup) -> list[ImportPiece]:
    """Takes a setup that is complete."""
    return [
        *_pieces("instruments", setup.instruments, update=True),
        *_pieces("firms", setup.firms),
        *(ImportPiece(chain=chain) for chain in setup.chains),
        ImportPiece(traffic=setup.traffic),
    ]


@dataclass(slots=True)
class Import:
    """For its caller to watch. After a recovery the import goes on, but this does not."""

    added: int = 0
    pieces_left: int = 0


class Imports:
    def __init__(self, context: Context, listings: Listings, firms: Firms, chains: Chains) -> None:
        self._context = context
        self._listings = listings
        self._firms = firms
        self._chains = chains
        # By number, with no gaps.
        self._pieces = Table(context, "imports", ImportPiece)
        self._watched: dict[str, Import] = {}

    def add_instruments(self, checked: CheckedInstruments) -> Import:
        today, by_day = times.day_of(self._context.now_ns), checked.symbols_by_last_day
        if expired := [symbol for day in by_day if day < today for symbol in by_day[day]]:
            why = self._listings.directory.why_not_listed(parse_symbol(expired[0]))
            raise NotNow(f"{len(expired)} series have expired: {why}")
        return self._begin(checked.pieces)

    def add_chain(self, chain: Chain) -> Import:
        """Takes a complete chain."""
        return self._begin([ImportPiece(chain=chain)])

    def set_up(self, pieces: Sequence[ImportPiece]) -> None:
        """Lists this partition's share of a fresh exchange."""
        self._begin(pieces, is_setup=True)

    def has_work(self) -> bool:
        return bool(self._pieces.rows)

    def is_setting_up(self) -> bool:
        return self.has_work() and self._pieces.rows[self._first_key()].is_setup

    def work(self) -> None:
        done = 0
        while self.has_work() and done < PIECE_SIZE:
            done += self._go_on(self._first_key())

    def set_work_aside(self) -> None:
        self._end(self._first_key())

    def _begin(self, pieces: Sequence[ImportPiece], *, is_setup: bool = False) -> Import:
        context, is_idle = self._context, not self.has_work()
        if not is_idle and len(self._pieces.rows) + len(pieces) > MOST_WAITING_PIECES:
            raise NotNow("too many instruments are waiting to be listed; try again when they are")
        begun, today = Import(pieces_left=len(pieces)), str(times.day_of(context.now_ns))
        for piece in pieces:
            key = str(context.count(self._pieces.name))
            piece.date, piece.is_setup = today, is_setup
            self._pieces.put(key, piece)
            self._watched[key] = begun
        if is_idle:
            # A small import ends in the step that begins it.
            self.work()
        return begun

    def _first_key(self) -> str:
        return str(self._context.counted(self._pieces.name) - len(self._pieces.rows) + 1)

    def _go_on(self, key: str) -> int:
        """Lists a piece, or the next series of a chain. Tells how many things it has dealt with."""
        context, piece = self._context, self._pieces.rows[key]
        instruments = self._next_series(piece) if piece.HasField("chain") else piece.instruments
        directory = self._listings.directory
        added = self._listings.add(
            [
                one
                for one in instruments
                if context.owns(one.symbol)
                and (piece.update or not directory.find(parse_symbol(one.symbol)))
            ]
        )
        if key in self._watched:
            self._watched[key].added += added
        for firm in piece.firms:
            self._firms.register(firm)
        if piece.HasField("traffic"):
            context.send(REFERENCE.name, Reference(traffic=piece.traffic).SerializeToString())
        if piece.HasField("chain") and len(instruments) == PIECE_SIZE:
            rest = ImportPiece.FromString(piece.SerializeToString())
            rest.series_listed += PIECE_SIZE
            self._pieces.put(key, rest)
        else:
            self._end(key)
        return max(1, len(instruments) + len(piece.firms))

    def _next_series(self, piece: ImportPiece) -> Sequence[Instrument]:
        chain, start = piece.chain, piece.series_listed
        if not self._context.owns(chain.underlying):
            return ()
        if not start:
            self._chains.keep(Chain.FromString(chain.SerializeToString()))
        wanted = chain_series(chain, date.fromisoformat(piece.date), self._context.rules)
        return [
            complete_instrument(Instrument(symbol=series.symbol, option=Option(ticks=chain.ticks)))
            for series in islice(wanted, start, start + PIECE_SIZE)
        ]

    def _end(self, key: str) -> None:
        self._pieces.pop(key)
        if watched := self._watched.pop(key, None):
            watched.pieces_left -= 1
