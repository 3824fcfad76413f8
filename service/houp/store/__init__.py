"""Tables and transactions. This is the only place with SQL, and it hands out records, not API models."""

from houp.store._database import Database
from houp.store._encoding import snapshot_steps, unpadded
from houp.store._ledgers import AccountHead, EntryRow, Ledgers, Place
from houp.store._maintenance import back_up, check_current, migrate, open_existing, open_to_serve, restore
from houp.store._reads import Reads
from houp.store._records import (
    FIGURES,
    Age,
    Amendment,
    Arrival,
    Head,
    LiveStart,
    Results,
    Superseded,
    fill_results,
    new_token,
    result_dtype,
)
from houp.store._tables import metadata
from houp.store._writes import Draft, claim, delete, probe, replace_snapshot, sweep

__all__ = [
    "FIGURES",
    "AccountHead",
    "Age",
    "Amendment",
    "Arrival",
    "Database",
    "Draft",
    "EntryRow",
    "Head",
    "Ledgers",
    "LiveStart",
    "Place",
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
