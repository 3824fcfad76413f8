"""What a backtest or a comparison is given: files, a DataFrame or an array, options, and strategies."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from houp.core import (
    Log,
    Market,
    Membership,
    PackedLog,
    Setup,
    Steps,
    Universe,
    Upload,
    asset_key,
    check_terms,
    counted,
    listed,
    quoted,
    rows_of,
    strategy_as_sent,
)
from houp.errors import InvalidFile, InvalidRequest, showing_files
from houp.frames import ARRAY, FRAME, Frame, as_python
from houp.performance import AssetMoves, AssetSource
from houp.prices import Array, check_market, read_market
from houp.research._labels import Labels, labels_of
from houp.schemas import FileOptions, Notice, PerformanceOptions, Settings
from houp.schemas.base import validated
from houp.schemas.settings import PlainSettings
from houp.schemas.setups import check_limits_can_be_met, setup_for, setup_of
from houp.schemas.strategies import strategy_named
from houp_engine import STRATEGIES
from houp_engine.base import Floats, Method, is_plain, parameters_of, settings_of

if TYPE_CHECKING:
    import pandas as pd

_Path = str | os.PathLike[str]
Data: TypeAlias = "pd.DataFrame | pd.Series[float] | ArrayLike | _Path | Sequence[_Path]"

LIVE_SETTINGS = ("copy_from", "stale_after")  # these mean nothing without a server
_MEASURING = ("from", "to", "band", "every", "lag", "benchmark", "risk_free", "periods_per_year")


@dataclass(frozen=True)
class Loaded:
    """Data that has been read and judged, and how it is to be measured."""

    name: str  # for a reader of the results
    moves: AssetMoves
    labels: Labels
    options: PerformanceOptions
    warnings: list[Notice]


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords by their names in the API, with plain values. None leaves the default."""
    return {name.removesuffix("_"): as_python(value) for name, value in options.items() if value is not None}


def take(given: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: given.pop(name) for name in names if name in given}


def load(data: Data, options: Mapping[str, Any], strategy: Method) -> Loaded:
    """Read the data as a backfill would, for a new portfolio of `strategy` with the settings among the options."""
    settings = {**options, "strategy": settings_of(strategy) if is_plain(strategy) else "ucrp"}
    measuring = validated(PerformanceOptions, take(settings, _MEASURING))
    last_date = None if isinstance(measuring.to, int) else measuring.to
    reading = validated(FileOptions, {**take(settings, FileOptions.model_fields), "to": last_date})
    if live := next((name for name in LIVE_SETTINGS if name in settings), None):
        raise InvalidRequest(f"`{live}` is for a server's portfolios, and a backtest has its data. Leave it out.", live)
    universe = setup_of(validated(Settings, settings), (), strategy).universe if "assets" in settings else None

    paths, signals = _paths_in(data), validated(PlainSettings, {"signals": settings.get("signals", [])}).signals
    source, name = _source_of(data, paths, universe, signals), measuring.benchmark
    foreign = name if name and universe and universe.column(name) is None else None  # a benchmark that is not held
    cash = cash.strip() if isinstance(cash := settings.get("cash_asset"), str) else None  # any other is refused below
    market = read_market(source, _with_splits(reading, foreign, own=False), universe, cash_asset=cash, signals=signals)
    setup = setup_for(market, settings, strategy)
    warnings = [*market.warnings, *check_limits_can_be_met(setup, "the start")]
    with showing_files(market.files):
        warnings += check_market(market, setup.max_move, reading)
    log = _log_of(market, setup)
    Steps.of(log.dates).refuse_year(setup.live_from, "live_from")
    setup = setup.with_log(PackedLog(log), latest_stored=-1)
    warnings += check_terms(setup, strategy, log, is_new=True)
    moves = _moves_of(log, setup)
    if foreign and not isinstance(source, Array):
        reading = _with_splits(reading, foreign, own=True).model_copy(update={"kind": market.kind})
        benchmark, more = _read_benchmark(foreign, source, reading, moves)
        moves = replace(moves, foreign=benchmark)
        warnings = [*(_noting_benchmark(foreign, one) for one in warnings), *more]
    return Loaded(
        name=listed([path.name for path in paths]) or (FRAME if _is_frame(data) else ARRAY),
        moves=moves,
        labels=labels_of(log.dates, market, data if _is_frame(data) else None, reading.zone),
        options=measuring,
        warnings=warnings,
    )


def _source_of(
    data: Data, paths: list[Path], universe: Universe | None, signals: Sequence[str]
) -> list[Upload] | Frame | Array:
    """The data as the reader takes it."""
    if paths:
        return [Upload(path.name, path.read_bytes()) for path in paths]
    if _is_frame(data):
        return data
    values = _as_array(data)
    if signals and values.shape[1] <= len(signals):
        raise InvalidRequest("An array has a column for each asset and then each signal, but this has too few.", "data")
    assets = column_names(values.shape[1] - len(signals), universe.assets if universe else None)
    return Array(values, [*assets, *signals])


def _read_benchmark(
    name: str, source: list[Upload] | Frame, options: FileOptions, held: AssetMoves
) -> tuple[AssetSource, list[Notice]]:
    """Read an asset that is not held. It is read alone, so that its calendar changes nothing for those that are."""
    try:
        market = read_market(source, options, Universe([name]))
    except InvalidFile as error:
        raise InvalidFile(f"`benchmark` cannot be read. {error.detail}", "benchmark", error.remedies) from None
    # It is the first of the market's assets. An export that lists changes brings all its others too.
    setup = replace(held.setup, membership=Membership.of(market.assets), cash_asset=None, aliases={}, signals={})
    with showing_files(market.files):
        warnings = [one for one in market.warnings if one.code == "asset_matched"]
        warnings += [one for one in check_market(market, setup.max_move, options) if one.code == "large_move"]
    moves = _moves_of(_log_of(market, setup), setup)
    return AssetSource(moves, 0, np.array_equal(moves.dates, held.dates, equal_nan=True)), warnings


def _noting_benchmark(benchmark: str, warning: Notice) -> Notice:
    """A warning of what was left out of the portfolio must not read as if the benchmark were lost."""
    if warning.code not in ("columns_ignored", "files_ignored"):
        return warning
    return warning.model_copy(update={"detail": f"{warning.detail} {benchmark} was read as the benchmark."})


def _with_splits(options: FileOptions, benchmark: str | None, *, own: bool) -> FileOptions:
    """A benchmark that is not held is read apart. Give the options with its `own` splits, or with all the others."""
    splits = [one for one in options.each_split if (asset_key(one.asset) == asset_key(benchmark or "")) == own]
    return options.model_copy(update={"splits": ",".join(map(str, splits)) or None}) if benchmark else options


def _moves_of(log: Log, setup: Setup) -> AssetMoves:
    return AssetMoves(setup, log.dates, log.relatives[1:], setup.traded(log)[1:], log.signals[1:])


def _log_of(market: Market, setup: Setup) -> Log:
    """The log that a new portfolio would get from a market."""
    log = rows_of(market, setup.limits)
    if not market.has_base:
        log = replace(setup.blank_log(), held=~np.isnan(log.relatives[:1])).then(log)
    return replace(log, relatives=np.nan_to_num(log.relatives, nan=1.0, copy=False))


def _paths_in(data: Data) -> list[Path]:
    """The files that `data` names; none if it is a table."""
    items = data if isinstance(data, list | tuple) else [data]
    paths = [Path(item) for item in items if isinstance(item, str | os.PathLike)]
    return paths if len(paths) == len(items) else []


def _is_frame(data: Data) -> TypeGuard["pd.DataFrame"]:
    pandas = sys.modules.get("pandas")  # whoever holds a DataFrame has imported it
    return pandas is not None and isinstance(data, pandas.DataFrame | pandas.Series)


def _as_array(table: Data) -> Floats:
    rule = "`data` must be a DataFrame, paths, or an array with a row for each step and a column for each asset"
    try:
        values = np.asarray(table, dtype=np.float64)
    except (TypeError, ValueError):
        raise InvalidRequest(f"{rule}, but it is {quoted(table)}.", "data") from None
    if values.ndim != 2:
        raise InvalidRequest(f"{rule}, but its shape is {values.shape}.", "data")
    return values


def column_names(width: int, assets: Sequence[str] | None = None) -> Sequence[str]:
    """The assets of an array's columns. By default they have numbers, with zeros in front so that they sort alike."""
    if assets is not None and len(assets) != width:
        raise InvalidRequest(
            f"`assets` names the columns of an array, but there are {counted(len(assets), 'name')} for "
            f"{counted(width, 'column')}. Give one for each.",
            "assets",
        )
    return assets or [f"asset_{column:0{len(str(width))}}" for column in range(1, width + 1)]


# The strategy that a researcher names, with any parameters that stand beside it

STRATEGY_PARAMETERS = sorted({name for strategy in STRATEGIES.values() for name in parameters_of(strategy)})


def strategy_for(named: object, parameters: Mapping[str, object]) -> Method:
    """Make a strategy of a text, a mapping or a built-in one. A user's own is returned as it is."""
    if isinstance(named, type) and issubclass(named, Method):
        raise InvalidRequest(
            f"A strategy is an instance, but {named.__name__} is a class. Add brackets: {named.__name__}().", "strategy"
        )
    if not isinstance(named, Method) or is_plain(named):
        return strategy_named(strategy_as_sent(named, **parameters))
    if parameters:
        raise InvalidRequest(
            f"Only a built-in strategy takes {listed(list(parameters))}. Set up your own when you make it.", "strategy"
        )
    return named
