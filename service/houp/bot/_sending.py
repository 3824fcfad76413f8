"""Sends a download to the portfolio, so that each move is stored once and none is lost."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from houp.bot._bars import Bars, moves_of, series_of
from houp.bot._config import FeedSection, Overlap
from houp.bot._journal import Journal
from houp.bot.feeds import Closes
from houp.bot.support import LOG
from houp.client import Client, ObservationFields
from houp.core import DOUBTFUL_MOVE, Stamp, format_stamp, listed
from houp.errors import HoupError, Remedy
from houp.schemas import Backfill, Portfolio

Quoter = Callable[[Sequence[str]], Mapping[str, float]]

_COMPARED_BARS = 5  # of those that are stored
_SAME = 1e-4  # a smaller move is rounding
_LARGEST_DIVIDEND = 1.15
# What the server says of these is expected here.
_EXPECTED = ("unfinished_bar", "gaps_carried", "closes_restated", "did_not_trade")


@dataclass(frozen=True)
class Sender:
    """Sends one download. Both closes of a move must come from the same one, since a vendor restates the past."""

    client: Client
    portfolio: Portfolio
    closes: Closes
    feed: FeedSection
    bars: Bars
    journal: Journal
    quotes: Quoter | None  # of a real broker

    @cached_property
    def assets(self) -> list[str]:
        return priced(self.portfolio)

    @cached_property
    def stamps(self) -> list[Stamp]:
        """The bars on which any asset traded. The others are holidays."""
        return [stamp for stamp, row in self.closes.items() if row.keys() & self.assets]

    @property
    def reaches_far_enough(self) -> bool:
        """Whether it has a stored move to compare, and for each asset a close from before any that are late."""
        if len(self._stored_stamps) < 2 or self.assets - last_closes(self.closes, self.portfolio.as_of).keys():
            return False
        first = self._relatives.get(self._stored_stamps[0], {})
        return not any(first.get(asset) == 1 for _, asset in self._late_closes)

    def warm_up(self) -> Backfill:
        """Send the bars from the first by which two assets have begun. Any other joins at its first close."""
        starts = sorted(next(stamp for stamp in self.stamps if asset in self.closes[stamp]) for asset in self.assets)
        return self._send(self.closes, starts[0 if self.portfolio.cash_asset else 1], "check")

    def catch_up(self) -> Backfill:
        """Send the new bars, after a few stored ones for the server to compare.

        Late closes and dividends replace stored bars, but only once a dry run without them shows no other difference.
        """
        stored, late, overlap = self._stored_stamps, self._late_closes, self.feed.overlap
        first = min([stored[-1 - _COMPARED_BARS :][0], *(stored[stored.index(stamp) - 1] for stamp, _ in late[:1])])
        dividends = self._late_dividends(first) if overlap == "check" else {}
        if (late or dividends) and overlap != "replace":
            as_stored = {
                stamp: {asset: close for asset, close in row.items() if (stamp, asset) not in late}
                for stamp, row in self.closes.items()
            }
            for (day, asset), factor in dividends.items():
                for row in (row for stamp, row in as_stored.items() if stamp < day and asset in row):
                    row[asset] *= factor
            self._send({stamp: as_stored[stamp] for stamp in stored}, first, "check", dry_run=True)
        return self._send(self.closes, first, "replace" if late or dividends else overlap)

    # What has come late

    @cached_property
    def _late_closes(self) -> list[tuple[Stamp, str]]:
        """The closes that came late, oldest first: the feed lacked them when their bars were stored, with no move."""
        late, previous = [], dict[str, float]()
        for stamp in self._stored_stamps:
            for asset in self.closes[stamp].keys() & self.assets:
                close, is_unmoved = self.closes[stamp][asset], self._relatives.get(stamp, {}).get(asset) == 1
                if is_unmoved and abs(close / previous.get(asset, close) - 1) > _SAME:
                    late.append((stamp, asset))
                else:  # the last close that was stored
                    previous[asset] = close
        return late

    def _late_dividends(self, first: Stamp) -> dict[tuple[Stamp, str], float]:
        """By how much a stored move has risen, where its close is as stored and the earlier ones have fallen."""
        rises = {
            (stamp, asset): move / stored
            for asset in self.assets
            for stamp, move in self._moves[asset].items()
            if stamp > first and (stored := self._relatives.get(stamp, {}).get(asset))
            if 1 + _SAME < move / stored < _LARGEST_DIVIDEND and (stamp, asset) not in self._late_closes
        }
        days = {
            day: self.client.observation(self.portfolio.name, day).prices or {} for day in {day for day, _ in rises}
        }
        return {
            (stamp, asset): rise
            for (stamp, asset), rise in rises.items()
            if abs((days[stamp].get(asset) or 0) / self.closes[stamp][asset] - 1) < _SAME
        }

    @cached_property
    def _stored_stamps(self) -> list[Stamp]:
        """The bars of this download that the portfolio has already."""
        as_of = self.portfolio.as_of
        return [stamp for stamp in self.stamps if as_of and stamp <= as_of][-1 - self.portfolio.step :]

    @cached_property
    def _relatives(self) -> dict[Stamp | None, dict[str, float]]:
        rows = self.client.observations(self.portfolio.name, from_=self._stored_stamps[0])
        return {row.date: row.relatives for row in rows}

    # Large moves

    @cached_property
    def _moves(self) -> dict[str, dict[Stamp, float]]:
        return {asset: moves_of(series_of(self.closes, asset)) for asset in self.assets}

    @cached_property
    def _real_bars(self) -> set[Stamp]:
        """The bars whose doubtful moves are all real, as the feed and the broker show."""
        as_of, most = self.portfolio.as_of, self.portfolio.max_move
        doubtful = {
            (stamp, asset): move
            for asset, moves in self._moves.items()
            for stamp, move in moves.items()
            if not _is_within(move, min(DOUBTFUL_MOVE, most))
        }
        real = {
            (stamp, asset)
            for (stamp, asset), move in doubtful.items()
            if _is_within(move, most) and self.bars.rules_out_a_split(asset, stamp)
        }
        new = {(stamp, asset) for stamp, asset in real if (stamp > as_of if as_of else stamp == self.stamps[-1])}
        new |= real.intersection(self._late_closes)
        if new and self.quotes:
            quotes = self.quotes(sorted({asset for _, asset in new}))
            for stamp, asset in new:  # the quote must be nearer to that close than to the one before
                if not _is_within(quotes.get(asset, 0) / self.closes[stamp][asset], DOUBTFUL_MOVE**0.5):
                    real.remove((stamp, asset))
        return {stamp for stamp, _ in real} - {stamp for stamp, _ in doubtful.keys() - real}

    def _send(self, closes: Closes, first: Stamp, overlap: Overlap, *, dry_run: bool = False) -> Backfill:
        """Send the bars from `first` on as a batch. A gap counts as a day on which that asset did not trade."""
        rows = {stamp: row for stamp, row in closes.items() if stamp >= first and row.keys() & self.assets}
        items: list[ObservationFields] = [
            {
                "date": stamp,
                "prices": {asset: row.get(asset) for asset in self.assets},
                "force": stamp in self._real_bars,
            }
            for stamp, row in sorted((rows | {first: last_closes(closes, first)}).items())
        ]
        name, is_adjusted = self.portfolio.name, self.bars.are_adjusted
        send = partial(self.client.observe_many, name, items, overlap=overlap, adjusted=is_adjusted)
        try:
            return send(dry_run=dry_run)
        except HoupError as error:
            if "force_moves" not in (remedy.parameter for remedy in error.remedies):
                raise
            # A person confirms these moves, and not every move of their bars.
            moves = [
                f"{move.asset}'s {move.relative:.3g} on {format_stamp(move.date)}"
                for move in send(dry_run=True, force_moves=True).large_moves
                if move.needs_force and move.date
            ]
            doubt = [moves, error.detail]  # only the largest are listed, but the refusal counts them all
            if self.journal.is_cleared(doubt):
                return send(dry_run=dry_run, force_moves=True)
            error.remedies = [
                *self._splits(error.remedies),
                *self.journal.doubt(doubt, f"accept {listed(moves)} as real"),
            ]
            raise

    def _splits(self, remedies: list[Remedy]) -> list[Remedy]:
        """The remedies that name a split, which is added to those that the config has. Only files take them."""
        named = (self.feed.settings.get("reading") or {}).get("splits")
        splits = [one for one in remedies if one.parameter == "splits" and self.feed.kind == "files"]
        return [replace(one, value=one.value and ",".join(filter(None, [named, one.value]))) for one in splits]


def _is_within(move: float, bound: float) -> bool:
    return 1 / bound <= move <= bound


def report(result: Backfill, *, is_replay: bool) -> None:
    if result.added or result.replaced:
        replaced = f", and replaced {result.replaced}" if result.replaced else ""
        LOG.log(logging.DEBUG if is_replay else logging.INFO, "Added %d bars%s.", result.added, replaced)
        for warning in result.warnings:
            if warning.code not in _EXPECTED:
                LOG.warning("%s", warning.detail)


def priced(portfolio: Portfolio) -> list[str]:
    """The assets that need closes, which are all but the cash asset."""
    return [asset for asset in portfolio.assets if asset != portfolio.cash_asset]


def last_closes(closes: Closes, until: Stamp | None) -> dict[str, float]:
    rows = (row for stamp, row in closes.items() if until is None or stamp <= until)
    return {asset: close for row in rows for asset, close in row.items()}
