"""One file for each kind of write. Each plans a `Change`, and stores nothing itself."""

from houp.portfolios.changes._appending import plan_append
from houp.portfolios.changes._backfilling import CREATE, BackfillChange, check_name_is_free, plan_backfill, settings_in
from houp.portfolios.changes._batching import plan_batch
from houp.portfolios.changes._correcting import plan_correction
from houp.portfolios.changes._creating import copy_of, plan_creation
from houp.portfolios.changes._patching import plan_patch
from houp.portfolios.changes._removing import plan_removal
from houp.portfolios.changes._swapping import plan_swap

__all__ = [
    "CREATE",
    "BackfillChange",
    "check_name_is_free",
    "copy_of",
    "plan_append",
    "plan_backfill",
    "plan_batch",
    "plan_correction",
    "plan_creation",
    "plan_patch",
    "plan_removal",
    "plan_swap",
    "settings_in",
]
