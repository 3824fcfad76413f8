"""Tables and transactions. This is the only place with SQL, and it hands out records, not API models."""

from houp.store._backup import back_up
from houp.store._database import Database
from houp.store._reads import Reads
from houp.store._records import Age, Amendment, Head, LiveStart, Rewrite, Superseded, new_token
from houp.store._results import FIGURES, Results, fill_results, result_dtype, unpadded
from houp.store._schema import check_current, migrate, migrating, open_existing
from houp.store._tables import metadata
from houp.store._writes import commit, delete

__all__ = [
    "FIGURES",
    "Age",
    "Amendment",
    "Database",
    "Head",
    "LiveStart",
    "Reads",
    "Results",
    "Rewrite",
    "Superseded",
    "back_up",
    "check_current",
    "commit",
    "delete",
    "fill_results",
    "metadata",
    "migrate",
    "migrating",
    "new_token",
    "open_existing",
    "result_dtype",
    "unpadded",
]
