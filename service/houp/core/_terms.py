"""What a portfolio cannot hold, for the service and for backtests alike."""

from houp.core._assets import MAX_ASSETS_EVER
from houp.core._log import Log, PackedLog
from houp.core._roster import Term
from houp.core._setup import Setup
from houp.core.messages import Notice, counted, listed, notice
from houp.core.time import format_when
from houp.errors import InvalidRequest
from houp_engine.base import MAX_ASSETS, Method, check_size

MAX_TERMS = 50_000  # they are all loaded with the portfolio

_SETTINGS_ARE_KEPT = " A stored portfolio keeps its settings: hold fewer, or change them in a copy (`copy_from`)."


def check_terms(
    setup: Setup, strategy: Method, log: Log | PackedLog, parameter: str | None = None, *, is_new: bool = False
) -> list[Notice]:
    """Refuse the terms that begin within `log` if they cannot be held. Warn of those with too few assets for `max`."""
    roster = setup.roster
    if len(roster.assets) > MAX_ASSETS_EVER or len(roster.terms) > MAX_TERMS:
        raise InvalidRequest(
            f"A portfolio may name {MAX_ASSETS_EVER:,} assets in its life, and change them or its limits at "
            f"{MAX_TERMS:,} steps, but this makes {len(roster.assets):,} and {len(roster.terms) - 1:,}. Start a new "
            "one with `copy_from` and fewer `assets`.",
            parameter,
        )
    held_equally = []
    for term in roster.between(log.first_step, log.last_step):
        when = format_when(log.when(term.step - log.first_step))
        _check_assets(setup, term, when, parameter)
        try:
            check_size(strategy, len(term.held), setup.max_order)
        except ValueError as error:
            remedy = "" if is_new else _SETTINGS_ARE_KEPT
            raise InvalidRequest(f"With {len(term.held):,} assets from {when} on: {error}{remedy}", parameter) from None
        if term.limits is not None and setup.asked_bounds(term).ask_too_much:
            raise unmeetable_limits(setup, term, when, parameter)
        if setup.holds_equally(term):
            held_equally.append(f"{len(term.held)} from {when}")
    detail = f"Assets are held equally where they are too few for the limits' `max`: {listed(held_equally)}."
    return [notice("limits_not_met", detail)] if held_equally else []


def unmeetable_limits(setup: Setup, term: Term, when: str, parameter: str | None) -> InvalidRequest:
    bounds = setup.asked_bounds(term)
    if bounds.ask_too_much:
        found, remedy = f"must have {bounds.lowest.sum():.6g}", "Lower `min`, or hold fewer assets"
    else:
        found, remedy = f"may have only {bounds.highest.sum():.6g}", "Raise `max`, or hold more assets"
    return InvalidRequest(
        f"Weights sum to 1, but under the limits the {len(term.held):,} assets held from {when} on {found}. {remedy}.",
        parameter,
    )


def _check_assets(setup: Setup, term: Term, when: str, parameter: str | None) -> None:
    if not 2 <= len(term.held) <= MAX_ASSETS:
        names = f" ({listed(setup.roster.names(term.held))})" if len(term.held) else ""
        remedy = "Keep or add another" if len(term.held) < 2 else "Hold fewer"
        raise InvalidRequest(
            f"A portfolio holds 2 to {MAX_ASSETS:,} assets at a time, but from {when} on this would hold "
            f"{counted(len(term.held), 'asset')}{names}. {remedy}.",
            parameter,
        )
    if setup.universe.cash is not None and setup.universe.cash not in term.held:
        raise InvalidRequest(
            f"The cash asset is always held, but {setup.cash_asset} would not be from {when} on. Keep it. To hold no "
            "cash, give it a `max` of 0 in `limits`.",
            parameter,
        )
