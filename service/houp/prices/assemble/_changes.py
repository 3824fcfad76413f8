"""The changes of assets that an exported log lists. Its values show them too, and the two must agree."""

from collections.abc import Mapping, Sequence

import numpy as np

from houp.errors import InvalidFile
from houp.prices.assemble._timeline import Timeline
from houp.prices.records import Keys, Series
from houp_engine.base import Mask

Changes = Mapping[str, Mapping[int, bool]]  # for each asset, the keys at which it joins (True) or leaves (False)


def changes_in(series: Sequence[Series], timeline: Timeline) -> Changes:
    """Gather the changes of assets that the series list, by key in place of line."""
    changes: dict[str, dict[int, bool]] = {}
    for one in series:
        if one.changes:
            rows = np.isin(one.index.lines, list(one.changes))
            for line, key in zip(one.index.lines[rows].tolist(), timeline.keys(one.index)[rows].tolist(), strict=True):
                changes.setdefault(one.asset, {})[key] = one.changes[line]
    return changes


def check_changes(assets: Sequence[str], changes: Changes, keys: Keys, has_move: Mask, timeline: Timeline) -> Mask:
    """Refuse values that start or stop without a listed change. Returns which assets are held after the last row."""
    held = has_move.copy()
    for column, asset in enumerate(assets):
        for key, joins in changes.get(asset, {}).items():
            held[keys == key, column] = joins
    if (differs := held[:-1] != has_move[1:]).any():
        row, column = np.argwhere(differs)[0]
        found, change = ("none", "remove") if held[row, column] else ("one", "add")
        raise InvalidFile(
            f"In a log with `add` and `remove`, an asset has a value while it is held, but {assets[column]} has "
            f"{found} for {timeline.name(keys[row + 1])}. Correct that, or name it in `{change}` in the row before."
        )
    return np.asarray(held[-1])
