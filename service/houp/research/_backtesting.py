"""`backtest`: what `/performance` would say of some data, with no server."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from houp.core import (
    Log,
    Market,
    Setup,
    Upload,
    as_python,
    check_terms,
    listed,
    new_engine,
    quoted,
    rows_of,
    run_engine,
    strategy_as_sent,
    strategy_of,
)
from houp.errors import InvalidRequest
from houp.performance import Track
from houp.prices import check_market, read_market
from houp.research._outcome import Backtest
from houp.research._uploads import Data, numbered_columns, paths_in, table_upload
from houp.schemas import FileOptions, PerformanceOptions, Settings
from houp.schemas.base import validated
from houp.schemas.setups import check_limits_can_be_met, setup_for, setup_of
from houp_engine import STRATEGIES, Engine
from houp_engine.base import Method, is_plain, parameters_of, with_fee

_STRATEGY_PARAMETERS = sorted({name for strategy in STRATEGIES.values() for name in parameters_of(strategy)})
_RULE_OPTIONS = ("from", "band", "every", "lag", "periods_per_year")


def backtest(data: Data, **options: Any) -> Backtest:
    """Run a portfolio over `data`: a DataFrame, an array [steps, assets], a path or several paths.

    The options are those of `houp backtest`:

    - the portfolio's: `assets`, `max_order`, `fee`, `max_move`, `cash_asset`, `aliases`, `prior`, `limits`,
      `live_from`, `method_version`, and `strategy`, which is a text such as `olmar(window=10)`, a dict or a strategy of
      `houp_engine`, your own included. Parameters such as `alpha` may stand beside it;
    - the file's: `force`, and those of `houp.schemas.FileOptions`, such as `kind`, `missing` and `listings`;
    - the window's and the trading rule's: `from_`, `to`, `band`, `every`, `lag`, `periods_per_year`.

    >>> result = backtest([[1, 2], [1, 0.5]], kind="relatives", strategy="ucrp", max_order=1)
    >>> round(result.performance.orders[0].wealth, 9)
    1.125
    """
    given = {name.removesuffix("_"): as_python(value) for name, value in options.items() if value is not None}
    force = given.pop("force", False)
    if not isinstance(force, bool):
        raise InvalidRequest(f"`force` must be True or False, but it is {quoted(force)}. Correct it.", "force")
    rule = validated(PerformanceOptions, _take(given, ["to", *_RULE_OPTIONS]))
    last_date = None if isinstance(rule.to, int) else rule.to
    reading = validated(FileOptions, {**_take(given, FileOptions.model_fields), "to": last_date})
    plug_in = _settle_strategy(given)
    if labels := numbered_columns(data):
        given.setdefault("assets", labels)

    if "copy_from" in given:
        raise InvalidRequest(
            "`copy_from` is for a server's portfolios, and a backtest has its data. Leave it out.", "copy_from"
        )
    market = _read(data, reading, setup_of(validated(Settings, given), (), plug_in) if "assets" in given else None)
    setup = setup_for(market, given, plug_in)
    strategy = with_fee(plug_in, setup.fee) if plug_in else strategy_of(setup)
    check_limits_can_be_met(setup, "the start")
    warnings = [*market.warnings, *check_market(market, setup.max_move, force)]
    log = _log_of(market, setup)
    setup = replace(setup, roster=setup.roster.following(log, latest_stored=-1))
    warnings += check_terms(setup, strategy, log, is_new=True)
    return Backtest(_track(setup, new_engine(setup, strategy), log), rule, strategy, warnings)


def _take(given: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: given.pop(name) for name in names if name in given}


def _settle_strategy(given: dict[str, Any]) -> Method | None:
    """Put the strategy and its parameters into the form of `Settings`. A user's own has none, and is returned."""
    strategy, parameters = given.pop("strategy", "up"), _take(given, _STRATEGY_PARAMETERS)
    if isinstance(strategy, Method) and not is_plain(strategy):
        if parameters:
            raise InvalidRequest(
                f"Only a built-in strategy takes {listed(list(parameters))}. Set up your own when you make it.",
                "strategy",
            )
        return strategy
    given["strategy"] = strategy_as_sent(strategy, **parameters)
    return None


def _read(data: Data, options: FileOptions, setup: Setup | None) -> Market:
    universe = None if setup is None else setup.universe
    if paths := paths_in(data):
        return read_market([Upload(path.name, path.read_bytes()) for path in paths], options, universe)
    upload = table_upload(data, None if universe is None else universe.assets)
    return read_market([upload], options.model_copy(update={"decimal": options.decimal or "point"}), universe)


def _log_of(market: Market, setup: Setup) -> Log:
    """The log that a new portfolio would get from a market."""
    log = rows_of(market, setup.limits)
    if market.kind != "prices":
        log = replace(setup.roster.blank_log(), held=~np.isnan(log.relatives[:1])).then(log)
    return replace(log, relatives=np.nan_to_num(log.relatives, nan=1.0, copy=False))


def _track(setup: Setup, engine: Engine, log: Log) -> Track:
    targets = np.zeros((len(log), setup.max_order, max(len(term.held) for term in setup.roster.terms)))
    targets[0, :, : engine.n_assets] = setup.first_weights()
    for rows, days in run_engine(engine, setup, log.relatives[1:]):
        targets[1:][rows, :, : days.weights.shape[2]] = days.weights
    return Track(setup, log.dates, log.relatives[1:], targets)
