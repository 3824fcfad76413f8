"""How a file's first closes join the stored ones, which come from another download.

A vendor restates all earlier closes after a split or a dividend. Say that AAA closed January at 100, and paid 2 in
mid-February. February's download starts at 98, and against the remembered 100 the dividend would count as a loss. So
the two must share a day, unless something shows that they are on one scale.
"""

import numpy as np

from houp.core import DAYS, Log, Market, format_when, skips_a_bar, weekdays
from houp.errors import OutOfSequence, Remedy, force_to
from houp.portfolios.planning._closes import Mismatch, price_relatives
from houp.portfolios.planning._labels import days_before, is_provisional
from houp.portfolios.planning._names import is_cash
from houp.prices import is_needless, needless_splits, splits_without
from houp.schemas import BackfillOptions
from houp.store import Head, Reads
from houp_engine.base import Floats, Mask

_NIGHT = np.timedelta64(6, "h")
_FOLLOWS_ON = Remedy("follows_on", True, does="say that no split or dividend has restated them")


def first_moves(reads: Reads, head: Head, base: Log, market: Market, options: BackfillOptions) -> Floats:
    """The moves [K] from the remembered closes of `base` to a market's first row, which is of a later day."""
    label, priced = format_when(base.when(0)), base.held[0] & ~is_cash(head)
    if (np.isnan(base.prices[0]) & priced).any():
        raise OutOfSequence(
            f"Prices must include the stored day before their new ones, or follow on from remembered closes, but these "
            f"start after {label}, whose closes {head.name} does not have. Include that day, or give relatives."
        )
    has_move, raw = ~np.isnan(market.relatives[0]) & base.held[0], market.bars.raw_closes[0]
    has_raw = ~np.isnan(raw) & (base.first_step == head.step)
    if not options.follows_on:
        recent = days_before(reads, head, base.first_step + 1)
        is_on_one_scale = (has_raw | ~(priced & has_move)).all() or _never_closes(recent, market, priced)
        if np.isnat(base.dates[0]) or not is_on_one_scale or skips_a_bar(recent.dates, market.dates[0]):
            raise OutOfSequence(
                f"Prices must overlap the stored days, since a day may be missing or their closes restated, but these "
                f"start after {label}. Give them from {label} on.",
                remedies=[_FOLLOWS_ON],
            )
    until_first = market.split_ratios(base.dates[0], market.dates[0])
    closes = np.where(has_raw, raw, _as_written(market))
    moves = price_relatives(closes * until_first, np.where(has_raw, _raw_closes(head), base.prices[0]))
    needless = [
        split
        for split in market.splits
        if base.dates[0] < split.moment <= market.dates[0] and is_needless(moves[split.column], split.ratio)
    ]
    if needless and not options.force:
        findings = [f"{market.assets[column]}'s makes its first move {moves[column]:.6g}" for column, *_ in needless]
        raise needless_splits(findings, splits_without(market, needless))
    return np.where(has_move, moves, np.nan)


def final_moves(reads: Reads, head: Head, market: Market, options: BackfillOptions) -> Floats | None:
    """The latest day's moves [K], if a market's first row has its final closes. None if they are only restated."""
    raw, latest = market.bars.raw_closes[0], head.latest
    # The file's closes, on the scale of the stored ones as far as its raw closes show that.
    closes = _as_written(market)
    mismatch = Mismatch(head, latest, np.where(np.isnan(raw), closes, raw * latest.prices[0] / _raw_closes(head)))
    if head.step == 0 or not mismatch.differs.any() or not is_provisional(reads, head):
        return None
    # With no later row, nothing can have been restated yet.
    if len(market.dates) == 1 or options.follows_on or mismatch.has_risen or not np.isnan(raw[mismatch.differs]).any():
        return np.where(np.isnan(market.relatives[0]), np.nan, latest.relatives[0] * mismatch.unexplained)
    if mismatch.is_widespread and not options.force:
        raise OutOfSequence(
            f"The bar of {format_when(latest.when(0))} was stored before it had ended, and these closes may be its "
            f"final ones or restated: {mismatch}. Give the prices from the day before it on.",
            remedies=[_FOLLOWS_ON, force_to("keep the stored bar")],
        )
    return None


def _as_written(market: Market) -> Floats:
    """The first row's closes [K], before they were divided by the splits that came later."""
    assert market.prices is not None
    return np.asarray(market.prices[0] * market.split_ratios(market.dates[0], market.dates[-1]))


def _raw_closes(head: Head) -> Floats:
    """The latest closes as they were traded, [K]. A download that ends on that day has not yet restated them."""
    closes: Floats = head.latest.prices[0].copy()
    if (raw := head.arrival.raw_closes) is not None:
        np.copyto(closes[: len(raw)], raw, where=~np.isnan(raw))
    return closes


def _never_closes(recent: Log, market: Market, priced: Mask) -> bool:
    """Whether all the assets trade around the clock or through weekends, as coins do. Those have no dividends."""
    dates = np.append(recent.dates, market.dates)
    moves = np.nan_to_num(np.vstack([recent.relatives, market.relatives])[:, priced], nan=1) != 1
    gaps = np.diff(dates[~np.isnat(dates)])
    if not len(gaps) or np.median(gaps) > np.timedelta64(1, "D"):
        return False
    if dates.dtype != DAYS and gaps.max() < _NIGHT:
        return True
    return all(moves[weekdays(dates) == day].any(axis=0).all() for day in (5, 6))
