"""Tables and transactions. This is the only place with SQL, and it hands out records, not API models."""

from houp.store._backup import back_up, restore
from houp.store._database import Database
from houp.store._draft import Draft
from houp.store._reads import Reads
from houp.store._records import Age, Amendment, Arrival, Head, LiveStart, Superseded, new_token
from houp.store._results import FIGURES, Results, fill_results, result_dtype, unpadded
from houp.store._schema import check_current, migrate, open_existing, open_to_serve
from houp.store._snapshots import snapshot_steps
from houp.store._sweeping import sweep
from houp.store._tables import metadata
from houp.store._writes import claim, delete, probe, replace_snapshot

__all__ = [
    "FIGURES",
    "Age",
    "Amendment",
    "Arrival",
    "Database",
    "Draft",
    "Head",
    "LiveStart",
    "Reads",
    "Results",
    "Superseded",
    "back_up",
    "check_current",
    "claim",
    "delete",
    "fill_results",
    "metadata",
    "migrate",
    "new_token",
    "open_existing",
    "open_to_serve",
    "probe",
    "replace_snapshot",
    "restore",
    "result_dtype",
    "snapshot_steps",
    "sweep",
    "unpadded",
]
