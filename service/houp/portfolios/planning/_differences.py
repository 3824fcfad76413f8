"""Where a file's moves really differ from the stored ones. Restated closes and rounding do not count."""

from collections.abc import Sequence

import numpy as np

from houp.core import Market
from houp.portfolios.planning._aligning import Alignment
from houp.portfolios.planning._change import AGREEMENT
from houp.portfolios.planning._rounding import stored_rounding
from houp.store import Head
from houp_engine.base import Mask

_MOST_LISTED = 100


def differing_moves(alignment: Alignment, market: Market) -> Mask:
    """Which moves differ, [N, K] for the N days of the file that are stored."""
    stored, rows = alignment.stored, np.flatnonzero(alignment.is_stored)
    places = alignment.places[rows]
    # A stored day that came as prices was rounded too, and a restated download rounds differently.
    rounding = market.rounding[rows + alignment.first_row] * (1 + stored.priced[places, None])
    excess = np.abs(alignment.days.relatives[rows] - stored.relatives[places]) - AGREEMENT - rounding
    return np.asarray(excess > (stored_rounding(stored)[places] if (excess > 0).any() else 0))


def differences(
    head: Head, alignment: Alignment, differs: Mask, removed: Sequence[int]
) -> tuple[int, list[dict[str, object]]]:
    """Count the days that differ or are `removed`, which are places in the stored log, and describe the first ones."""
    stored, rows = alignment.stored, np.flatnonzero(alignment.is_stored)
    matches = {int(alignment.places[rows[match]]): match for match in np.flatnonzero(differs.any(axis=1))}

    def describe(place: int) -> dict[str, object]:
        day: dict[str, object] = {"step": stored.first_step + place, "date": stored.stamp(place)}
        if (match := matches.get(place)) is None:
            return day | {"asset": None, "stored": None, "given": None}
        old, new = stored.relatives[place], alignment.days.relatives[rows[match]]
        column = int(np.where(differs[match], np.abs(new - old), 0).argmax())
        return day | {"asset": head.setup.assets[column], "stored": float(old[column]), "given": float(new[column])}

    places = sorted([*matches, *removed])
    return len(places), [describe(place) for place in places[:_MOST_LISTED]]
