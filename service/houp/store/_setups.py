"""How a portfolio's setup is kept: as JSON, but for its method version and `stale_after`, which have columns.

`assets` is the roster's. Each of its terms is a row of JSON in the table `terms`, so that a write stores only its own.
That has the `step`, the columns that join (`add`) and leave (`remove`), and the `limits` if they change.
"""

import json
from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from houp.core import Log, Roster, Setup, Term, parse_when

_PLAIN = ("max_order", "fee", "max_move", "cash_asset", "aliases", "strategy", "prior", "created")
_NOTHING = Term(0, np.empty(0, np.int16), None)


def encode_setup(setup: Setup) -> str:
    stored = {key: getattr(setup, key) for key in _PLAIN} | {"live_from": setup.settings["live_from"]}
    return json.dumps(stored | {"assets": setup.assets, "edition": setup.roster.edition})


def decode_setup(text: str, terms: tuple[Term, ...], method_version: int, stale_after: float | None) -> Setup:
    """Read a stored setup without judging it, since a later release or a plug-in may have written it."""
    stored = json.loads(text)
    roster = Roster(tuple(stored.pop("assets")), terms, stored.pop("edition", 0))
    live_from = stored.pop("live_from", None)
    plain = {key: stored.pop(key) for key in _PLAIN if key in stored}
    live_from = None if live_from is None else parse_when(live_from)
    return Setup(
        roster,
        **plain,
        method_version=method_version,
        live_from=live_from,
        stale_after=stale_after,
        unknown=tuple(stored),
    )


def encode_terms(log: Log, roster: Roster) -> Iterator[tuple[int, str]]:
    """Rows of (step, change), for the terms that begin within a log."""
    for term in roster.between(log.first_step, log.last_step):
        before = roster.at(term.step - 1) if term.step else _NOTHING
        old, new = set(before.held.tolist()), set(term.held.tolist())
        change = {"step": term.step, "add": sorted(new - old), "remove": sorted(old - new)}
        yield term.step, json.dumps(change if term.limits == before.limits else change | {"limits": term.limits})


def decode_terms(changes: str) -> tuple[Term, ...]:
    """`changes` has all of a portfolio's, in any sequence, with commas between them."""
    terms, held, limits = [], set[int](), None
    for change in sorted(json.loads(f"[{changes}]"), key=itemgetter("step")):
        held.update(change["add"])
        held.difference_update(change["remove"])
        limits = change.get("limits", limits)
        terms.append(Term(change["step"], np.array(sorted(held), np.int16), limits))
    return tuple(terms)
