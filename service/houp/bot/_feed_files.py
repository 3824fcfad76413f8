"""Closes from files, read as a backfill reads them."""

import glob
import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from houp.bot._config import in_config
from houp.bot._interfaces import DAY, Closes, Feed
from houp.bot._vendors import LOG
from houp.core import Exemptions, Universe, Upload, listed, to_stamp
from houp.errors import AmbiguousFile, HoupError, InvalidFile, InvalidRequest
from houp.schemas import FileOptions
from houp.schemas.base import validated

_CASH = "(cash)"  # a market has two assets or more, and a portfolio may have one and cash
_EXPECTED = (
    "gaps_carried",
    "columns_ignored",
    "files_ignored",
    "kind_inferred",
    "column_used",
    "asset_matched",
    "rows_sorted",
    "rows_skipped",
)


class FileFeed(Feed):
    """Dated, adjusted prices. `paths` may have wildcards. `reading` has a backfill's options for reading files."""

    warm_up_bars = 10**9

    def __init__(self, paths: list[str], reading: dict[str, Any] | None = None) -> None:
        self._folder, self._paths = Path.cwd(), paths
        self._options = validated(FileOptions, {"missing": "carry", "listings": "follow"} | (reading or {}))

    def closes(self, assets: Sequence[str], since: datetime, bar: timedelta) -> Closes:
        import numpy as np  # it is slow to load

        from houp.prices import read_market

        signals, assets = self.signal_names, [asset for asset in assets if asset not in self.signal_names]
        universe = Universe([*assets, _CASH], cash_asset=_CASH)
        exempt = Exemptions(former=frozenset(universe.assets), waiting=frozenset(assets))  # so any may be absent
        options = self._options.model_copy(update={"timezone": self._options.timezone or self.timezone})
        try:
            market = read_market(
                self._uploads(), options, universe, signals=signals, keep_times=bar < DAY, exempt=exempt
            )
        except HoupError as error:
            raise in_config(error, {one.parameter: f"feed.reading.{one.parameter}" for one in error.remedies}) from None
        self.is_adjusted = bool((market.bars.is_adjusted | ~market.held_at_end)[:-1].all())
        for warning in market.warnings:
            if warning.code == "utc_assumed" and bar < DAY:
                raise AmbiguousFile(
                    "The files' times have no offset, so a bar's end is in doubt. Set `timezone` in [feed]."
                )
            if warning.code not in _EXPECTED:
                LOG.warning("%s", warning.detail)
        if market.prices is None or None in (stamps := list(map(to_stamp, market.dates))):
            raise InvalidFile(f"A feed needs dated prices, but {listed(self._paths)} has none. Use other files.")
        closes = np.where(market.untraded, np.nan, market.prices)[:, : len(assets)]
        return {
            stamp: {name: value for name, value in zip([*assets, *signals], row, strict=True) if not math.isnan(value)}
            for stamp, row in zip(stamps, np.hstack([closes, market.signals]).tolist(), strict=True)
            if stamp
        }

    def _uploads(self) -> list[Upload]:
        files: list[Path] = []
        for pattern in self._paths:
            found = glob.glob(str(Path(pattern).expanduser()), root_dir=self._folder, recursive=True)  # noqa: PTH207
            if not found and not (self._folder / pattern).is_file():
                raise InvalidRequest(f"`paths` has {pattern}, but nothing in {self._folder} matches it. Check it.")
            files += [self._folder / name for name in sorted(found or [pattern])]
        return [Upload(file.name, file.read_bytes()) for file in dict.fromkeys(files)]
