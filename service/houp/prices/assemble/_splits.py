"""The splits that the option `splits` lists are given to their assets."""

from datetime import UTC, datetime, time

import numpy as np

from houp.core import DAYS, Kind, asset_key, listed, quoted, to_microseconds
from houp.errors import InvalidFile
from houp.prices.assemble._merging import Merged
from houp.prices.assemble._timeline import Timeline
from houp.prices.layout import Names
from houp.schemas import FileOptions


def add_splits(merged: dict[str, Merged], options: FileOptions, names: Names, timeline: Timeline, kind: Kind) -> None:
    """Note each split in `merged`. Among intraday bars, its day starts at midnight in `timezone`, or else in UTC."""
    assets = {asset_key(asset): asset for asset in merged}
    for name, day, ratio in options.each_split:
        if kind != "prices" or not timeline.is_dated:
            found = "no dates" if kind == "prices" else kind
            raise InvalidFile(f"`splits` divides dated prices, but the data has {found}. Leave it out.", "splits")
        if (asset := assets.get(asset_key(names.known(name) or name))) is None:
            raise InvalidFile(
                f"`splits` must name assets of the data, but {quoted(name)} is none of {listed(list(merged))}. "
                "Correct it.",
                "splits",
            )
        midnight = datetime.combine(day, time.min, options.zone or UTC)
        is_daily = timeline.dtype == DAYS
        key = int(np.datetime64(day).view(np.int64)) if is_daily else to_microseconds(midnight)
        if any(key == other for other, *_ in merged[asset].splits):
            raise InvalidFile(f"`splits` must list each once, but it has {asset} twice on {day}. Remove one.", "splits")
        if key <= merged[asset].keys[-1]:  # or else the last close, which is remembered, would be divided too
            merged[asset] = merged[asset]._replace(splits=(*merged[asset].splits, (key, ratio, day)))
