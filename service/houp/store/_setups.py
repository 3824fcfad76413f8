"""How a portfolio's setup is kept: as JSON, but for its method version and `stale_after`, which have columns.

`assets` is the roster's. `terms` lists each step at which assets or limits change, with the columns that join (`add`)
and leave (`remove`), and the `limits` if they change. The first release had no `terms`: all its assets are held.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from houp.core import Roster, Setup, Term, parse_when

_PLAIN = ("max_order", "fee", "max_move", "cash_asset", "aliases", "strategy", "prior", "created")


def encode_setup(setup: Setup) -> str:
    stored = {key: getattr(setup, key) for key in _PLAIN} | {"live_from": setup.settings["live_from"]}
    roster = setup.roster
    return json.dumps(stored | {"assets": roster.assets, "terms": _encode_terms(roster), "edition": roster.edition})


def decode_setup(text: str, method_version: int, stale_after: float | None) -> Setup:
    """Read a stored setup without judging it, since a later release or a plug-in may have written it."""
    stored = json.loads(text)
    roster = Roster.of(stored.pop("assets"))
    if "terms" in stored:
        roster = Roster(roster.assets, _decode_terms(stored.pop("terms"), len(roster.assets)), stored.pop("edition"))
    live_from = stored.pop("live_from", None)
    plain = {key: stored.pop(key) for key in _PLAIN if key in stored}
    live_from = None if live_from is None else parse_when(live_from)
    setup = Setup(
        roster,
        **plain,
        method_version=method_version,
        live_from=live_from,
        stale_after=stale_after,
        unknown=tuple(stored),
    )
    return setup if setup.created else replace(setup, created=setup.settings)


def _encode_terms(roster: Roster) -> list[dict[str, Any]]:
    encoded, before = [], Term(0, np.empty(0, np.int16), None)
    for term in roster.terms:
        add, remove = np.setdiff1d(term.held, before.held).tolist(), np.setdiff1d(before.held, term.held).tolist()
        limits = {} if term.limits == before.limits else {"limits": term.limits}
        encoded.append({"step": term.step, "add": add, "remove": remove} | limits)
        before = term
    return encoded


def _decode_terms(encoded: list[dict[str, Any]], n_assets: int) -> tuple[Term, ...]:
    terms, held, limits = [], np.zeros(n_assets, bool), None
    for change in encoded:
        held[change["add"]], held[change["remove"]] = True, False
        limits = change.get("limits", limits)
        terms.append(Term.of(change["step"], held, limits))
    return tuple(terms)
