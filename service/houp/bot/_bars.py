"""`Bars`: a feed's finished bars under the portfolio's names, and when the next one is due."""

import math
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from houp.bot._asking import ask
from houp.bot._config import FeedSection
from houp.bot.feeds import DAY, Closes, Feed
from houp.core import Stamp, first_moment, quoted
from houp.errors import InvalidRequest

_ENOUGH_GAPS = 8
_EARLIEST = datetime(1800, 1, 1, tzinfo=UTC)


class _Download(NamedTuple):
    assets: set[str]
    since: datetime
    closes: Closes

    def covers(self, assets: Sequence[str], since: datetime) -> bool:
        return self.assets >= set(assets) and self.since <= since


class Bars:
    def __init__(self, feed: Feed, section: FeedSection) -> None:
        self.length = section.bar
        self._feed, self._section = feed, section
        self._latest: _Download | None = None
        self.is_replay = False  # then the feed does not change, and one download serves for all later bars
        feed.timezone = section.timezone or feed.timezone
        self._zone = ZoneInfo(feed.timezone or "UTC")
        self._close = feed.close if section.close is None else section.close
        self._delay = timedelta(seconds=feed.delay if section.delay is None else section.delay)

    @property
    def are_adjusted(self) -> bool:
        return self._feed.is_adjusted

    def before(self, moment: datetime, count: int) -> datetime:
        """The moment so many bars of the calendar earlier."""
        return moment - self.length * min(count, (moment - _EARLIEST) // self.length)

    def warm_up_start(self, end: datetime) -> datetime:
        since = self._section.since
        return first_moment(since) if since else self.before(end, self._feed.warm_up_bars)

    def finished(self, assets: Sequence[str], since: datetime) -> Closes:
        """The bars from a moment on, oldest first, from one download."""
        if not (self.is_replay and self._latest and self._latest.covers(assets, since)):
            self._latest = _Download(set(assets), since, self._download(assets, since))
        return {stamp: row for stamp, row in self._latest.closes.items() if first_moment(stamp) >= since}

    def _download(self, assets: Sequence[str], since: datetime) -> Closes:
        # The time is taken first: a bar that ends during the download may have been read while it was open.
        now, names = datetime.now(UTC), {self._section.symbols.get(asset, asset): asset for asset in assets}
        found: Closes = {}
        for given, row in ask("feed", self._feed.closes, list(names), since, self.length).items():
            stamp = self._checked(given)
            closes = {
                names[symbol]: float(close) for symbol, close in row.items() if symbol in names and close is not None
            }
            if self.final_at(stamp) <= now:
                found[stamp] = {asset: close for asset, close in closes.items() if not math.isnan(close)}
        self._check_spacing(sorted(found))
        return dict(sorted(found.items()))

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
