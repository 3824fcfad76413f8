"""One file for each kind of write. Each plans a `Change`, and stores nothing itself."""

from houp.portfolios.changes._appending import plan_append
from houp.portfolios.changes._backfilling import plan_backfill
from houp.portfolios.changes._change import Change
from houp.portfolios.changes._correcting import plan_correction
from houp.portfolios.changes._creating import NAME_PATTERN, check_name, plan_creation
from houp.portfolios.changes._days import columns_by_name
from houp.portfolios.changes._patching import plan_patch
from houp.portfolios.changes._removing import plan_removal

__all__ = [
    "NAME_PATTERN",
    "Change",
    "check_name",
    "columns_by_name",
    "plan_append",
    "plan_backfill",
    "plan_correction",
    "plan_creation",
    "plan_patch",
    "plan_removal",
]
