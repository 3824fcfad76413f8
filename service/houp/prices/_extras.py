"""What a market has beside its assets' values: its signals, and the lists and closes of an exported log."""

from dataclasses import replace
from itertools import compress

import numpy as np

from houp.core import DAYS, FORCE_DATES, Dates, Market, Universe, listed, weekdays
from houp.errors import InvalidFile, force_to
from houp.prices._asset_names import Names
from houp.prices._gaps import Listings
from houp.prices._merging import Timeline
from houp.prices._notes import Notes
from houp.prices._series import Keys, Series
from houp_engine.base import Floats, Mask


class Extras:
    """Takes the series that are no asset's values out of a list, and adds them to the market that the others make."""

    def __init__(self, series: list[Series], names: Names) -> None:
        self.signals = list(names.signals.values())
        self.series = [one for one in series if one.is_beside_relatives or one.asset in self.signals]
        series[:] = [one for one in series if not (one.is_beside_relatives or one.asset in self.signals)]
        self._lists = [(one.asset, one.index, one.lists) for one in series if one.lists and one.is_used]

    def added_to(self, market: Market, keys: Keys, timeline: Timeline, listings: Listings, notes: Notes) -> Market:
        """The market whose rows have these `keys`, with all that stands beside them."""
        if market.lists_changes:
            market = replace(market, held_at_end=self._held(market, keys, timeline)[-1])
        if self._lists:
            market.untraded[self._listed("untraded", market, keys, timeline)] = True
        signals = self._signals(market.dates, keys, timeline, listings, notes)
        return self._with_closes(replace(market, signals=signals, warnings=notes.warnings()), keys, timeline)

    def _listed(self, column: str, market: Market, keys: Keys, timeline: Timeline) -> Mask:
        """Which assets an export's `add`, `remove` or `untraded` names in each row, [N, K]."""
        named, places = np.zeros(market.relatives.shape, bool), Universe(market.assets)
        for asset, index, lists in self._lists:
            if (lines := lists.get(column)) and (place := places.column(asset)) is not None:
                named[:, place] |= np.isin(keys, timeline.keys(index)[np.isin(index.lines, lines)])
        return named

    def _held(self, market: Market, keys: Keys, timeline: Timeline) -> Mask:
        """Which assets are held from each row's close, [N, K]. Refuses values that start or stop without a change."""
        has_move = ~np.isnan(market.relatives)
        joins, leaves = (self._listed(column, market, keys, timeline) for column in ("add", "remove"))
        held = (has_move | joins) & ~leaves
        if (differs := held[:-1] != has_move[1:]).any():
            row, column = np.argwhere(differs)[0]
            found, change = ("none", "remove") if held[row, column] else ("one", "add")
            raise InvalidFile(
                f"In a log with `add` and `remove`, an asset has a value while it is held, but {market.assets[column]} "
                f"has {found} for {timeline.name(keys[row + 1])}. Correct that, or name it in `{change}` in the row "
                "before."
            )
        return held

    def _signals(self, dates: Dates, keys: Keys, timeline: Timeline, listings: Listings, notes: Notes) -> Floats:
        """Each signal's value in each row, or NaN: [N, S]."""
        is_first, force = listings.exempt.since is None, listings.options.force
        signals = np.full((len(keys), len(self.signals)), np.nan)
        for column, name in enumerate(self.signals):
            own, values = self._merged(name, timeline)
            # A value between two rows is first known at the later one. Before the first row, the log may have it.
            known = (own <= keys[-1]) & ((own >= keys[0]) | is_first)
            rows = np.searchsorted(keys, own[known])
            is_last = np.diff(rows, append=len(keys)) > 0
            signals[rows[is_last], column] = values[known][is_last]
        if not force:
            self._refuse_longer_bars(dates)
        lacking = list(compress(self.signals, np.isnan(signals).all(axis=0)))
        # A later file may leave a signal out. But if it has other names, one of those may be meant.
        has_other_names = notes.subjects("columns_ignored") or notes.subjects("files_ignored")
        named = {one.asset for one in self.series if one.is_export or not is_first}
        doubted = [name for name in lacking if name not in named]
        if doubted and (is_first or has_other_names) and not force:
            raise InvalidFile(
                f"Each signal needs values under its own name, but up to its last row the data has none for "
                f"{listed(doubted)}.",
                remedies=[force_to("go on without them")],
            )
        notes.add("signals_kept", *doubted)
        return signals

    def _refuse_longer_bars(self, dates: Dates) -> None:
        """Vendors date a week's or a month's value by its first day, when nobody knew it yet."""
        for one in self.series if len(dates) > 2 else ():
            if (
                one.is_beside_relatives
                or not one.index.is_dated
                or len(own := np.unique(np.array(one.index.dates))) < 3
            ):
                continue
            gap = np.median(np.diff(own))
            if own.dtype != DAYS:
                at_start = np.ones(len(own), bool)
            elif gap < np.timedelta64(20, "D"):
                at_start = np.isin(weekdays(own), (6, 0))
            else:
                at_start = own - own.astype("datetime64[M]") < np.timedelta64(4, "D")
            if gap >= 3 * np.median(np.diff(dates)) and at_start.mean() > 0.7:
                raise InvalidFile(
                    f"A signal must be known at its date, but {one.asset} in {one.index.file} has longer bars than the "
                    "prices, which seem to be dated by their start. Date each value by when it was known.",
                    remedies=[FORCE_DATES],
                )

    def _with_closes(self, market: Market, keys: Keys, timeline: Timeline) -> Market:
        """Give a market of relatives an export's closes. Its first closes are a row of their own, at step 0."""
        closed = {one.asset for one in self.series if one.is_beside_relatives and one.has_values}
        if market.kind != "relatives" or not closed:
            return market
        prices = np.full(market.relatives.shape, np.nan)
        for column, asset in enumerate(market.assets):
            own, closes = self._merged(asset, timeline) if asset in closed else (keys[:0], np.empty(0))
            if (closes <= 0).any():
                raise InvalidFile(
                    f"A close must be above 0, but {asset}'s for {timeline.name(own[closes.argmin()])} is "
                    f"{closes.min():g}. Export the log again."
                )
            prices[np.isin(keys, own), column] = closes[np.isin(own, keys)]
        has_base = timeline.step(keys[0]) == 0
        return replace(market, prices=prices, has_base=has_base, first_step=1 if has_base else market.first_step)

    def _merged(self, name: str, timeline: Timeline) -> tuple[Keys, Floats]:
        """The rising keys at which a signal or a close has a value, and those values. A long table repeats each."""
        parts = [one for one in self.series if one.asset == name and one.has_values]
        keys = np.concatenate([np.empty(0, np.int64), *(timeline.keys(one.index) for one in parts)])
        values = np.concatenate([np.empty(0), *(one.values for one in parts)])
        keys, values = keys[~np.isnan(values)], values[~np.isnan(values)]
        if np.isinf(values).any():  # which only an array can have here
            raise InvalidFile(
                f"A signal must be finite, but {name} is not at {timeline.name(keys[np.isinf(values)][0])}."
            )
        once, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
        if (differs := values != values[firsts][places]).any():
            row = int(differs.argmax())
            raise InvalidFile(
                f"{name} has one value for each date, but for {timeline.name(keys[row])} it has "
                f"{values[firsts[places[row]]]:.10g} and {values[row]:.10g}. Check which is right. A score for each "
                "asset needs a signal for each."
            )
        return once, values[firsts]
