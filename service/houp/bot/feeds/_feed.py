"""`Feed`: where the bot gets its closes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta

from houp.core import Stamp

Closes = dict[Stamp, dict[str, float]]
SplitEvents = Mapping[str, Mapping[date, float]]

DAY = timedelta(days=1)


class Feed(ABC):
    """A source of closes. It is made with the other keys of the config's `[feed]` as keywords.

    The first three attributes say when a bar has finished. The config can override each.
    """

    timezone: str | None = None  # by default UTC
    close: time | None = None  # of a daily bar, in `timezone`; None for the end of the day
    delay: float = 0  # the seconds after its end at which a bar is final
    warm_up_bars: int = 2500  # how far back a new portfolio starts, in bars of the calendar
    is_adjusted: bool = False  # whether its closes are known to allow for splits, so that an old halving was real

    @abstractmethod
    def closes(self, assets: Sequence[str], since: datetime, bar: timedelta) -> Mapping[date, Mapping[str, float]]:
        """The closes of each bar from `since` on, adjusted for splits and dividends, all from one download.

        A daily bar has its date, and a shorter one the time at which it starts. The open bar may be among them. Leave
        out an asset where it has no close.
        """

    def split_events(self, assets: Sequence[str], since: datetime) -> SplitEvents | None:
        """Each asset's splits, as new shares for an old one by their first day. None if the feed cannot tell."""
        return None


def bar_as_text(bar: timedelta) -> str:
    """A bar's length as vendors write it.

    >>> [bar_as_text(timedelta(minutes=minutes)) for minutes in (5, 90, 240, 1440)]
    ['5m', '90m', '4h', '1d']
    """
    minutes = bar // timedelta(minutes=1)
    return "1d" if bar == DAY else f"{minutes}m" if minutes % 60 else f"{minutes // 60}h"
