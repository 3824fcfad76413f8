"""The rules for creating and copying a portfolio, and for changing its settings or its assets."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from statistics import fmean
from typing import Any

import numpy as np

from houp.core import (
    Log,
    NamedLimits,
    PackedLog,
    Setup,
    Steps,
    Universe,
    asset_key,
    check_signals,
    check_terms,
    format_when,
    listed,
    printable,
    setting_text,
)
from houp.errors import Conflict, InvalidRequest, Remedy
from houp.plug_ins import served_kinds, strategy_of
from houp.portfolios._change import (
    Change,
    check_cost,
    columns_by_name,
    day_values,
    held_after,
    held_before,
    later_days_after,
)
from houp.portfolios._days import check_day_or_time, check_joiners_have_closes, no_such_day, same_closes, stored_step
from houp.schemas import AssetChange, Limits, Patch, Settings
from houp.schemas.base import validated
from houp.schemas.setups import check_limits_can_be_met, setup_of, spelt_aliases, spelt_limits
from houp.store import Amendment, Head, Reads
from houp_engine import Blend, Regimes
from houp_engine.base import (
    Floats,
    Value,
    is_built_in,
    parameters_of,
    read_text,
    settings_of,
    split_list,
    strategy_from,
    with_fee,
)

# A second `PUT` may leave these out. A bot that creates its portfolio at every start must not fail because an alias was
# added since.
_OPTIONAL = ("assets", "aliases", "copy_from")
# The default before method 3. In a second `PUT`, `auto` agrees with it; in a blend's parts, either way round.
SAMPLES_BEFORE_AUTO = 8192


def plan_creation(reads: Reads, head: Head, settings: Settings, log: PackedLog | None) -> Change:
    """Plan to store a new portfolio, with a copied `log` if there is one. One that exists must have these settings."""
    if head.is_stored:
        _check_is_repeat(head, settings)
        return Change()
    Steps.of((log or head.latest).dates).refuse_year(settings.live_from, "live_from")
    if log is None:
        warnings = check_limits_can_be_met(head.setup, "the start")
        check_terms(head.setup, strategy_of(head.setup), head.latest, is_new=True)
        return Change(setup=head.setup, warnings=warnings)
    change = Change.of(head, log)
    warnings = check_limits_can_be_met(change.setup or head.setup, "the latest step")
    check_cost(change)
    return replace(change, warnings=[*change.warnings, *warnings])


def _check_is_repeat(head: Head, settings: Settings) -> None:
    """Refuse settings that are not those of the stored portfolio."""
    strategy = settings.strategy.build()
    wanted = settings.model_dump(mode="json") | {"strategy": settings_of(strategy)}
    # These have no default of their own: a copy's settings are its source's, and a plug-in's order is 1.
    unsaid = set(wanted) if settings.copy_from else set() if is_built_in(type(strategy)) else {"max_order"}
    unsaid = (unsaid - settings.model_fields_set) | {field for field in _OPTIONAL if not wanted[field]}
    check_same_settings(head, {field: value for field, value in wanted.items() if field not in unsaid})
    named, first_named = (list(map(head.universe.key, assets)) for assets in (settings.assets, head.setup.assets))
    if named and named != first_named and not head.setup.membership.has_changed:
        raise Conflict(
            f"Lists of values follow the sequence of `assets`, which in {head.name} is {listed(head.setup.assets)}, "
            f"and not {listed(settings.assets)}.",
            remedies=[Remedy("assets", list(head.setup.assets), does="give them as they are stored")],
        )


def copy_of(source: Setup, pieces: Iterator[Log], settings: Settings) -> tuple[Setup, PackedLog]:
    """The setup and the log of a portfolio that starts from the `pieces` of another's log, and from its settings."""
    if unknown := [name for name in settings.assets if source.universe.column(name) is None]:
        raise InvalidRequest(
            f"A copy's `assets` are some of those of {settings.copy_from} ({listed(source.assets)}), but "
            f"{listed(unknown)} is not. Leave it out, and let it join afterwards.",
            "assets",
        )
    assets = settings.assets or source.assets
    columns = [source.universe.column(asset) or 0 for asset in assets]
    if len(set(columns)) < len(columns):
        raise InvalidRequest(
            f"`assets` may name an asset once, but two of {listed(assets)} are one. Remove it.", "assets"
        )
    named = settings.assets or (source.created or source.settings)["assets"]
    names = {source.assets[column]: asset for column, asset in zip(columns, assets, strict=True)}
    setup = setup_of(settings.model_copy(update=_inherited(source, names, named, settings) | {"assets": named}), assets)
    known = {asset_key(name): column for column, name in enumerate(source.signals)}
    signal_columns = [known.get(asset_key(name), -1) for name in setup.signals]  # a new one gets a column of NaN

    def copied(log: Log) -> Log:
        limits = np.full(len(log), setup.limits, object)
        for row in () if "limits" in settings.model_fields_set else np.flatnonzero(log.begins_term):
            limits[row:].fill(_limits_among(log.limits[row], names))
        signals = np.pad(log.signals, [(0, 0), (0, 1)], constant_values=np.nan)[:, signal_columns]
        return replace(log.of_columns(columns), limits=limits, signals=signals)

    return setup, PackedLog(copied(next(pieces)), map(copied, pieces))


def _inherited(source: Setup, names: Mapping[str, str], named: list[str], settings: Settings) -> dict[str, Any]:
    """The source's settings, but for those given. `names` has what the copy calls each asset that it keeps."""
    inherited = {
        field: getattr(source, field) for field in ("max_order", "fee", "max_move", "live_from", "stale_after")
    }
    taken = set(map(asset_key, names.values()))
    prior = {names[asset]: weight for asset, weight in (source.prior or {}).items() if asset in names}
    inherited |= {
        "signals": list(source.signals),
        "cash_asset": names.get(source.cash_asset or ""),
        "aliases": {
            alias: names[asset]
            for alias, asset in source.aliases.items()
            if asset in names and asset_key(alias) not in taken
        },
        "prior": {asset: prior.get(asset) or fmean(prior.values()) for asset in named} if prior else None,
        "limits": Limits.model_validate(_limits_among(source.limits, names) or {}),
    }
    if "strategy" not in settings.model_fields_set:
        inherited["strategy"] = validated(Settings, {"assets": named, "strategy": dict(source.strategy)}).strategy
    return {field: value for field, value in inherited.items() if field not in settings.model_fields_set}


def _limits_among(limits: NamedLimits | None, names: Mapping[str, str]) -> NamedLimits | None:
    """The source's limits for a copy, which keeps these assets under these names."""
    if limits is None:
        return None
    kept = {names[asset]: own for asset, own in limits["assets"].items() if asset in names}
    if "groups" not in limits:
        return limits | {"assets": kept} if kept or (limits["min"], limits["max"]) != (0, 1) else None
    # A copy may call an asset by its alias. Where a group had that name before it became an alias, it meant no asset.
    renamed = {asset_key(new): "" for new in names.values()} | {asset_key(old): new for old, new in names.items()}
    groups = {
        name: group | {"assets": [new for asset in group["assets"] if (new := renamed.get(asset_key(asset), asset))]}
        for name, group in limits["groups"].items()
    }
    return limits | {"assets": kept, "groups": groups}


def check_same_settings(head: Head, wanted: Mapping[str, Any]) -> None:
    """Refuse `wanted` settings unless they are all as now, or all as at creation."""
    if "strategy" in wanted:
        wanted = {**wanted, "strategy": _with_stored_defaults(head, wanted["strategy"])}
    created = head.setup.created or {}
    now = head.setup.settings | {"copy_from": created.get("copy_from")}
    as_now, as_created = (
        [
            field
            for field in wanted
            if _comparable(head, field, wanted[field]) != _comparable(head, field, has.get(field))
        ]
        for has in (now, created)
    )
    if as_now and as_created:
        field = next((field for field in as_now if field in as_created), as_now[0])
        stored, sent = (printable(setting_text(field, settings[field])) for settings in (now, wanted))
        raise Conflict(f"{head.name} exists with `{field}` {stored}, not {sent}. {_remedy_for(field)}.", field)


def _remedy_for(field: str) -> str:
    if field == "assets":
        return "Let assets join and leave instead"
    if field in Patch.model_fields:
        return "Give the stored value, or change that setting instead"
    return "It cannot change: give the stored value, use another name, or delete it"


def _with_stored_defaults(head: Head, strategy: dict[str, Value]) -> dict[str, Value]:
    """What is left to houp was settled at creation: a blend's `cost` by the fee of that day, and perhaps `samples`."""
    stored = head.setup.strategy
    if strategy.get("samples") == "auto" and stored.get("samples") == SAMPLES_BEFORE_AUTO:
        return strategy | {"samples": SAMPLES_BEFORE_AUTO}
    if stored["kind"] == strategy["kind"] in (Blend.kind, Regimes.kind):
        return settings_of(with_fee(strategy_from(strategy, served_kinds()), (head.setup.created or {})["fee"]))
    return strategy


def _with_auto(part: dict[str, Value]) -> dict[str, Value]:
    """A part's text leaves out its defaults, as `auto` is."""
    return {
        name: value
        for name, value in part.items()
        if (part["kind"], name, value) != ("up", "samples", SAMPLES_BEFORE_AUTO)
    }


def _comparable(head: Head, field: str, value: Any) -> object:
    """A setting without what does not count: how names are spelt, the sequence of assets, and a prior's scale."""
    asset = head.universe.key
    match field, value:
        case "assets", _:
            return set(map(asset, value))
        case "signals", _:
            return set(map(asset_key, value or ()))
        case "cash_asset", str():
            return asset(value)
        case "aliases", _:
            return {asset_key(alias): asset(name) for alias, name in value.items()}
        case "prior", dict():
            return {asset(name): f"{weight / max(value.values()):.10g}" for name, weight in value.items()}
        case "strategy", {"kind": Blend.kind, "parts": parts}:
            return value | {"parts": [_with_auto(read_text(part)) for part in split_list(parts)]}
        case "strategy", {"kind": kind} if kind in served_kinds():
            # It may have been stored before its kind, such as a plug-in's, gained a parameter.
            return {name: each.default for name, each in parameters_of(served_kinds()[kind]).items()} | value
        case "limits", _:
            limits = Limits.model_validate(value or {})
            groups = {name: (one.min, one.max, set(map(asset, one.assets))) for name, one in limits.groups.items()}
            return limits.min, limits.max, {asset(name): own for name, own in limits.assets.items()}, groups
    return value


# Changing settings


def plan_patch(reads: Reads, head: Head, patch: Patch) -> Change:
    """Plan new settings. A new fee restates every step, new limits the latest one, and the others none."""
    reads.steps(head).refuse_year(patch.live_from, "live_from")
    given: dict[str, Any] = {field: getattr(patch, field) for field in patch.model_fields_set - {"limits"}}
    if "aliases" in given:
        given["aliases"] = spelt_aliases(Universe(head.setup.assets), patch.aliases)
    setup = replace(head.setup, **given)
    check_signals(setup, strategy_of(setup))
    # Limits that stay are spelt again, since a new alias may be a name in a group.
    asked = patch.limits if "limits" in patch.model_fields_set else Limits.model_validate(setup.limits or {})
    limits = spelt_limits(setup.universe, setup.cash_asset, asked)
    if setup.fee == head.setup.fee and limits == setup.limits:
        return Change() if setup == head.setup else Change(setup=setup)

    latest, warnings = replace(head.latest, limits=np.array([limits], object)), []
    if limits != setup.limits:
        wanted = replace(setup, membership=setup.membership.with_terms_of(PackedLog(latest), head.step))
        warnings = check_limits_can_be_met(wanted, format_when(latest.when(0)))
    restated = chain(reads.pieces(head, range(head.step if setup.fee == head.setup.fee else 1, head.step)), [latest])
    return Change.of(replace(head, setup=setup), PackedLog(next(restated), restated), warnings=warnings)


# Letting assets join and leave at a day that is stored already


def plan_asset_change(reads: Reads, head: Head, request: AssetChange) -> Change:
    """Plan a change of assets at a stored close. It comes on top of any that the day has, and is safe to repeat."""
    head = head.with_columns_for(request.add)
    at = head.step if request.at is None else request.at
    if not isinstance(at, int):
        check_day_or_time(head, at, "at")
    if (step := stored_step(reads, head, at)) is None:
        raise no_such_day(head, at)

    rest = reads.pieces(head, range(step, head.step + 1))
    stored = next(rest)
    old = stored[:1]
    new = replace(old, held=held_after(head, old.held[0], old.held[0], request.add, request.remove)[None])
    later = later_days_after(head, old.held[0], new, stored[1:])
    closes = _closes(head, request, old)
    if (new.held == old.held).all():
        return Change()
    if old.priced[0]:  # after a day of relatives no close is remembered, and a joiner's is not either
        check_joiners_have_closes(head, np.isnan(closes) & new.held[0] & ~old.held[0])
        new = replace(new, prices=closes[None])
    before, after = (day_values(head, day, 0, held_before(head, step) if step else day.held[0]) for day in (old, new))
    amendments = [] if head.is_empty else [Amendment("correct", step, old.stamp(0), before, after)]
    return Change.between(head, stored, new.then(later), amendments, rest=rest)


def _closes(head: Head, request: AssetChange, day: Log) -> Floats:
    """The day's closes [K], with those of the request where it has none. One that it has must agree."""
    given = np.full(len(head.setup.assets), np.nan)
    for column, name in columns_by_name(head, list(request.prices), "prices").items():
        given[column] = request.prices[name]
    if not (agrees := same_closes(given, day.prices[0])).all():
        column, label = int(agrees.argmin()), format_when(day.when(0))
        raise Conflict(
            f"A change of assets leaves stored closes alone, but {head.setup.assets[column]}'s for {label} is "
            f"{day.prices[0, column]:.8g} and `prices` has {given[column]:.8g}. If the stored one is wrong, correct "
            "that day.",
            "prices",
        )
    return np.where(np.isnan(day.prices[0]), given, day.prices[0])
