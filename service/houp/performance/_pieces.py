"""A window in short pieces, so that memory follows the assets held at each step, and not all that were ever named."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core import NUMBERS_AT_ONCE, Roster
from houp.performance._track import Moves
from houp_engine.base import Floats, Mask, announce
from houp_engine.trading import Trading, TradingRule

Columns = NDArray[np.intp]


@dataclass(frozen=True)
class Piece:
    """The n steps after one close. It keeps only the relatives of the assets held, and makes its arrays on demand."""

    roster: Roster
    closes: range  # that one and the n steps
    columns: Columns  # [C]: those of the roster's K that are held from any of the closes
    _relatives: Floats  # of the assets that are held through each step, row by row
    _traded: Mask  # likewise

    def arrays(self, columns: Columns) -> tuple[Floats, Mask, Mask]:
        """The relatives [n, ·], traded [n, ·] and held [n + 1, ·], for some rising columns that include its own."""
        held = self.roster.held(self.closes).take(columns, axis=1)
        if held.all():
            return self._relatives.reshape(-1, len(columns)), self._traded.reshape(-1, len(columns)), held
        relatives, traded = np.ones(held[:-1].shape), np.ones(held[:-1].shape, bool)
        relatives[held[:-1]], traded[held[:-1]] = self._relatives, self._traded
        return relatives, traded, held


def pieces_of(moves: Moves, start: int, end: int) -> list[Piece]:
    """The steps after `start`, up to `end`. A window of no steps has one empty piece."""
    roster, pieces = moves.setup.roster, []
    length = max(NUMBERS_AT_ONCE // (4 * moves.setup.max_order * len(roster.assets)), 1)
    for first, last in pairwise([start, *range(start + length, end, length), end]):
        held = roster.held(closes := range(first, last + 1))
        relatives, traded = moves.moves_of(closes[1:])
        pieces.append(Piece(roster, closes, np.flatnonzero(held.any(axis=0)), relatives[held[:-1]], traded[held[:-1]]))
    return pieces


class Leg(NamedTuple):
    """What N portfolios are to follow through one piece, with a column for each of C assets."""

    start: int  # the step at whose close it begins
    columns: Columns  # [C]
    relatives: Floats  # [n, C]
    traded: Mask  # [n, C]
    held: Mask  # [n + 1, C]
    targets: Floats  # [n + 1, N, ·]: what to trade to at each close, so after any lag. They are padded on the right
    in_targets: Mask  # [n + 1, C]: the assets that those weights are for


def follow(rule: TradingRule, legs: Iterable[Leg]) -> Trading:
    """As `rule.follow` through a whole window: each leg starts with the holdings that the one before has left."""
    parts, carried = [], None
    for start, columns, relatives, traded, held, given, in_targets in legs:
        announce()
        rows = len(held)
        targets = np.zeros((rows, given.shape[1], max(given.shape[2], held.sum(axis=1).max())))
        targets[:, :, : given.shape[2]] = given
        # The rule finds its targets `lag` rows back, so their rows are put before the leg's own.
        all_held, before = np.vstack([in_targets, held]), [(rows, 0), (0, 0)]
        if carried is not None:
            targets[0, :, : carried.shape[1]], all_held[0] = carried, held[0]
        own = replace(rule, lag=rows, first_step=start - rows, cash_asset=_place_of(rule.cash_asset, columns))
        trading, holdings = own.holdings(
            targets, np.pad(relatives, before), np.pad(traded, before), all_held, rows, 2 * rows - 1
        )
        carried = holdings[-1, :, : held[-1].sum()].copy()
        parts.append(trading)
    return Trading(*(np.vstack(rows) for rows in zip(*parts, strict=True)))


def _place_of(column: int | None, columns: Columns) -> int | None:
    return next(iter(np.flatnonzero(columns == column).tolist()), None)
