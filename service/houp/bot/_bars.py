"""A feed's finished bars under the portfolio's names for its assets, and when the next bar is due."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from houp.bot._config import FeedSection
from houp.bot._interfaces import DAY, Closes, Feed
from houp.bot._vendors import ask
from houp.core import Stamp, asset_key, first_moment, quoted
from houp.errors import Conflict, InvalidRequest
from houp.schemas import Portfolio

Series = dict[Stamp, float]  # one asset's closes, oldest first

ROUNDING = 1e-4  # a smaller change of a close is rounding
LARGEST_DIVIDEND = 1.15  # if earlier closes are restated by a larger factor, that is a split

_ENOUGH_GAPS = 8
_LEAST_SPLIT = 1.15  # a smaller one cannot be told from the day's move
_EARLIEST = datetime(1800, 1, 1, tzinfo=UTC)


class Tickers:
    """What an asset is called, where its ticker has been renamed and the portfolio has an alias for it.

    The portfolio keeps an asset's first name. Feeds and brokers know it by its current one.
    """

    def __init__(
        self, assets: Iterable[str] = (), aliases: Mapping[str, str] | None = None, in_config: Iterable[str] = ()
    ) -> None:
        self._aliases = aliases or {}
        self._assets = {asset_key(asset): asset for asset in assets}
        self._assets |= {asset_key(alias): self.asset(asset) for alias, asset in self._aliases.items()}
        self._current = {self.asset(name): name for name in in_config if asset_key(name) != asset_key(self.asset(name))}

    def asset(self, name: str) -> str:
        """The portfolio's own name for any other. One that it does not know stays as it is."""
        return self._assets.get(asset_key(name), name)

    def current(self, asset: str) -> str:
        """The name that the config has, unless the feed has been seen to go on under another."""
        return self._current.get(asset, asset)

    def others(self, asset: str) -> list[str]:
        names = [asset, *(alias for alias in self._aliases if self.asset(alias) == asset)]
        return [name for name in names if asset_key(name) != asset_key(self.current(asset))]

    def rename(self, asset: str, name: str) -> None:
        self._current[asset] = name


class _CachedBars(NamedTuple):
    assets: set[str]
    since: datetime
    closes: Closes

    def covers(self, assets: Sequence[str], since: datetime) -> bool:
        return self.assets >= set(assets) and self.since <= since


class BarReader:
    """Downloads a feed's bars, and keeps those that have finished."""

    def __init__(self, feed: Feed, section: FeedSection) -> None:
        self.length = section.bar
        self._feed, self._section = feed, section
        self._latest: _CachedBars | None = None
        self._split_days: dict[str, list[date]] = {}  # of the assets with large moves, where the feed reports splits
        self.names = Tickers()
        self.signals: dict[str, Series] = {}  # of the latest download. They make no bars, and are never adjusted
        self.is_replay = False  # then the feed does not change, and one download serves for all later bars
        feed.timezone = section.timezone or feed.timezone
        self._zone = ZoneInfo(feed.timezone or "UTC")
        self._close = feed.close if section.close is None else section.close
        self._delay = timedelta(seconds=feed.delay if section.delay is None else section.delay)

    @property
    def are_adjusted(self) -> bool:
        return self._feed.is_adjusted

    def read_signals(self, names: Iterable[str]) -> None:
        """Have each download bring these too."""
        if (names := list(names)) != list(self.signals):
            self.signals, self._latest = {name: Series() for name in names}, None
            self._feed.signal_names = list(map(self._symbol, names))

    def signals_at(self, stamps: Iterable[Stamp]) -> dict[Stamp, dict[str, float]]:
        """Each signal's latest value at each bar. One that came late, or between two bars, counts at the next."""
        known: dict[Stamp, dict[str, float]] = {stamp: {} for stamp in stamps}
        for name, series in self.signals.items():
            days = list(series)
            for stamp, row in known.items():
                if count := bisect_right(days, stamp):
                    row[name] = series[days[count - 1]]
        return known

    def before(self, moment: datetime, count: int) -> datetime:
        """The moment so many bars of the calendar earlier."""
        return moment - self.length * min(count, (moment - _EARLIEST) // self.length)

    def warm_up_start(self, end: datetime) -> datetime:
        since = self._section.since
        return first_moment(since) if since else self.before(end, self._feed.warm_up_bars)

    def finished(self, assets: Sequence[str], since: datetime) -> Closes:
        """The bars from a moment on, oldest first, from one download."""
        if not (self.is_replay and self._latest and self._latest.covers(assets, since)):
            self._latest = _CachedBars(set(assets), since, self._download(assets, since))
        return {stamp: row for stamp, row in self._latest.closes.items() if first_moment(stamp) >= since}

    def rules_out_a_split(self, asset: str, stamp: Stamp) -> bool:
        """Whether the feed reports splits, and lists none within a week of a large move in the latest download."""
        days = self._split_days.get(asset)
        return days is not None and all(abs(first_moment(day) - first_moment(stamp)) > 7 * DAY for day in days)

    def _download(self, assets: Sequence[str], since: datetime) -> Closes:
        # The time is taken first: a bar that ends during the download may have been read while it was open.
        now, closes = datetime.now(UTC), defaultdict[Stamp, dict[str, float]](dict)
        for asset, series in self._adjusted(self._under_any_name(assets, since), since).items():
            for stamp, close in series.items():
                closes[stamp][asset] = close
        stamps = sorted(stamp for stamp in closes if self.final_at(stamp) <= now)
        self._check_spacing(stamps)
        return {stamp: closes[stamp] for stamp in stamps}

    def _under_any_name(self, assets: Sequence[str], since: datetime) -> dict[str, Series]:
        """Each asset's closes, joined from those of all its names."""
        names = {asset: [*self.names.others(asset), self.names.current(asset)] for asset in assets}
        found = self._series([*(name for own in names.values() for name in own), *self.signals], since)
        self.signals = {name: found[name] for name in self.signals}
        return {asset: self._joined(asset, {name: found[name] for name in own}) for asset, own in names.items()}

    def _joined(self, asset: str, found: dict[str, Series]) -> Series:
        """The name that goes on longest takes over from its first close. An old ticker may be another's by now."""
        joined, current = Series(), self.names.current(asset)
        names = sorted(filter(found.get, found), key=lambda name: max(found[name]))
        is_chosen = current != asset and current in names
        for name in names:
            if _agree(found[name], found[trusted := current if is_chosen else names[-1]]):
                first = next(iter(found[name]))
                joined = {stamp: close for stamp, close in joined.items() if stamp < first} | found[name]
                self.names.rename(asset, name)
            elif not is_chosen:
                raise Conflict(
                    f"{name} and {trusted} are names of one asset, but the feed has other closes for each. One may be "
                    f"another's by now. If that is {asset}, put the new name in `assets`. If not, take the alias away."
                )
        return joined

    def _series(self, names: Sequence[str], since: datetime) -> dict[str, Series]:
        found = {self._symbol(name): Series() for name in names}
        rows = ask("feed", self._feed.closes, list(found), since, self.length)
        for stamp, row in sorted({self._checked(given): row for given, row in rows.items()}.items()):
            for symbol, close in row.items():
                if symbol in found and close is not None and not math.isnan(close):
                    found[symbol][stamp] = float(close)
        return {name: found[self._symbol(name)] for name in names}

    def _adjusted(self, found: dict[str, Series], since: datetime) -> dict[str, Series]:
        """Apply each split that the vendor has listed, but has not adjusted its closes for yet."""
        moved = {
            self._symbol(self.names.current(asset)): asset
            for asset, series in found.items()
            if any(not 1 / _LEAST_SPLIT < move < _LEAST_SPLIT for move in moves_of(series).values())
        }
        if not moved or (events := ask("feed", self._feed.split_events, list(moved), since)) is None:
            return found
        for symbol, asset in moved.items():
            series, self._split_days[asset] = found[asset], list(events.get(symbol, ()))
            for day, ratio in events.get(symbol, {}).items():
                later = (each for each in moves_of(series).items() if first_moment(each[0]) >= first_moment(day))
                first, move = next(later, (day, 1))
                is_unadjusted = abs(math.log(move * ratio)) < abs(math.log(move))
                if is_unadjusted and not 1 / _LEAST_SPLIT < ratio < _LEAST_SPLIT:
                    series |= {stamp: close / ratio for stamp, close in series.items() if stamp < first}
        return found

    def _symbol(self, name: str) -> str:
        return self._section.symbols.get(name, name)

    def is_fresh(self, stamp: Stamp) -> bool:
        """Whether a close that this bar lacks may still come. That is so for 1/24 of a bar: an hour, on daily bars."""
        return datetime.now(UTC) - self.final_at(stamp) < self.length / 24

    def _check_spacing(self, stamps: list[Stamp]) -> None:
        """Refuse bars that are longer than `bar` says, since they would count as finished while they are open."""
        gaps = [later - earlier for earlier, later in pairwise(stamps)]
        if len(gaps) >= _ENOUGH_GAPS and min(gaps) > self.length:
            raise InvalidRequest(
                f"`bar` in [feed] is {self.length}, but the feed's bars are {min(gaps)} or more apart. "
                "Set it to their length."
            )

    def final_at(self, stamp: Stamp) -> datetime:
        """The moment from which the feed no longer changes a bar."""
        if isinstance(stamp, datetime):
            return stamp + self.length + self._delay
        day, close = (stamp + DAY, time()) if self._close is None else (stamp, self._close)
        return datetime.combine(day, close, self._zone).astimezone(UTC) + self._delay

    def open_at(self, moment: datetime, known: Stamp) -> Stamp:
        """The bar that is open at a moment, or else the next. `known` is any other bar."""
        if isinstance(known, datetime):
            return known + (moment - known) // self.length * self.length
        local = moment.astimezone(self._zone)
        return local.date() + DAY * (self._close is not None and local.time() >= self._close)

    def due_around(self, latest: Stamp, now: datetime) -> tuple[datetime | None, datetime]:
        """When the last bar that is missing after `latest` was due, if one is, and when the next will be."""
        # The count of missing bars starts one short and is then raised, since a change of the clocks may add an hour.
        count = max((now - self.final_at(latest)) // self.length - 1, 0)
        while self.final_at(latest + (count + 1) * self.length) <= now:
            count += 1
        missed = self.final_at(latest + count * self.length) if count else None
        return missed, self.final_at(latest + (count + 1) * self.length)

    def _checked(self, stamp: object) -> Stamp:
        if self.length == DAY and isinstance(stamp, date) and not isinstance(stamp, datetime):
            return stamp
        if self.length < DAY and isinstance(stamp, datetime) and stamp.tzinfo:
            return stamp.astimezone(UTC)
        raise InvalidRequest(
            f"Daily bars have dates, and shorter ones times with a zone, but the feed gave {quoted(str(stamp))} "
            f"for bars of {self.length}. Set `bar` in [feed] to their length."
        )


def _agree(one: Series, other: Series) -> bool:
    """Whether two series can be of one asset, by the last bar that they share."""
    last = max(one.keys() & other.keys(), default=None)
    return last is None or math.isclose(one[last], other[last], rel_tol=1e-3)


def series_of(closes: Closes, asset: str) -> Series:
    return {stamp: row[asset] for stamp, row in closes.items() if asset in row}


def moves_of(series: Series) -> Series:
    """Each close over the one before. A close that is not above 0 is left for the server to refuse."""
    return {stamp: close / before for (_, before), (stamp, close) in pairwise(series.items()) if min(before, close) > 0}


def priced(portfolio: Portfolio) -> list[str]:
    """The assets that need closes, which are all but the cash asset."""
    return [asset for asset in portfolio.assets if asset != portfolio.cash_asset]


def last_closes(closes: Closes, until: Stamp | None) -> dict[str, float]:
    rows = (row for stamp, row in closes.items() if until is None or stamp <= until)
    return {asset: close for row in rows for asset, close in row.items()}
