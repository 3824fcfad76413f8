"""`Change`, and the rules by which the kinds of write plan one."""

from houp.portfolios.planning._aligning import align
from houp.portfolios.planning._change import AGREEMENT, Change, confirmed, day_values, held_before, same_days
from houp.portfolios.planning._closes import (
    Mismatch,
    check_bases,
    notes_on_bases,
    own_base,
    price_relatives,
    same_closes,
)
from houp.portfolios.planning._cost import check_comparison_cost, check_cost
from houp.portfolios.planning._days import (
    base_day,
    blank_day,
    check_joiners_have_closes,
    check_moves,
    has_event,
    observed_day,
    previous_prices,
    valued,
)
from houp.portfolios.planning._differences import differences, differing_moves
from houp.portfolios.planning._labels import (
    check_clock,
    days_around,
    days_before,
    find_day,
    first_step_from,
    is_provisional,
    no_such_day,
    stored_step,
)
from houp.portfolios.planning._large_moves import large_moves
from houp.portfolios.planning._listings import exemptions, settle_assets, what_changed
from houp.portfolios.planning._membership import following_on, held_after, last_moves_dropped
from houp.portfolios.planning._names import columns_by_name, is_cash, names_of
from houp.portfolios.planning._next_day import Shift, keep_total, to_next_closes
from houp.portfolios.planning._overlap import Merge, merged
from houp.portfolios.planning._rounding import stored_rounding

__all__ = [
    "AGREEMENT",
    "Change",
    "Merge",
    "Mismatch",
    "Shift",
    "align",
    "base_day",
    "blank_day",
    "check_bases",
    "check_clock",
    "check_comparison_cost",
    "check_cost",
    "check_joiners_have_closes",
    "check_moves",
    "columns_by_name",
    "confirmed",
    "day_values",
    "days_around",
    "days_before",
    "differences",
    "differing_moves",
    "exemptions",
    "find_day",
    "first_step_from",
    "following_on",
    "has_event",
    "held_after",
    "held_before",
    "is_cash",
    "is_provisional",
    "keep_total",
    "large_moves",
    "last_moves_dropped",
    "merged",
    "names_of",
    "no_such_day",
    "notes_on_bases",
    "observed_day",
    "own_base",
    "previous_prices",
    "price_relatives",
    "same_closes",
    "same_days",
    "settle_assets",
    "stored_rounding",
    "stored_step",
    "to_next_closes",
    "valued",
    "what_changed",
]
