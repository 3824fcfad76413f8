"""`Change`, and the rules by which the kinds of write plan one."""

from houp.portfolios.planning._aligning import align
from houp.portfolios.planning._change import AGREEMENT, Change, day_values, held_before, same_days
from houp.portfolios.planning._closes import doubts_about_bases, own_base, previous_closes, price_relatives, same_closes
from houp.portfolios.planning._cost import check_comparison_cost, check_cost
from houp.portfolios.planning._days import base_day, blank_day, check_joiners_have_closes, check_plausible, observed_day
from houp.portfolios.planning._differences import differences, differing_moves
from houp.portfolios.planning._labels import (
    check_clock,
    days_around,
    find_day,
    first_step_from,
    no_such_day,
    stored_step,
)
from houp.portfolios.planning._large_moves import large_moves
from houp.portfolios.planning._listings import exemptions, settle_assets, what_changed
from houp.portfolios.planning._membership import following_on, held_after, last_moves_dropped
from houp.portfolios.planning._names import columns_by_name, is_cash, names_of
from houp.portfolios.planning._next_day import Shift, keep_total
from houp.portfolios.planning._overlap import Merge, merged
from houp.portfolios.planning._rounding import stored_rounding

__all__ = [
    "AGREEMENT",
    "Change",
    "Merge",
    "Shift",
    "align",
    "base_day",
    "blank_day",
    "check_clock",
    "check_comparison_cost",
    "check_cost",
    "check_joiners_have_closes",
    "check_plausible",
    "columns_by_name",
    "day_values",
    "days_around",
    "differences",
    "differing_moves",
    "doubts_about_bases",
    "exemptions",
    "find_day",
    "first_step_from",
    "following_on",
    "held_after",
    "held_before",
    "is_cash",
    "keep_total",
    "large_moves",
    "last_moves_dropped",
    "merged",
    "names_of",
    "no_such_day",
    "observed_day",
    "own_base",
    "previous_closes",
    "price_relatives",
    "same_closes",
    "same_days",
    "settle_assets",
    "stored_rounding",
    "stored_step",
    "what_changed",
]
