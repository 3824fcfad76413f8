"""`backtest`: what `/performance` would say of some data, with no server."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np

from houp.core import Market, Setup, Upload, as_python, listed, new_engine, quoted, run_engine
from houp.errors import InvalidRequest
from houp.performance import Track
from houp.prices import check_market, read_market
from houp.research._outcome import Backtest
from houp.research._uploads import Data, numbered_columns, paths_in, table_upload
from houp.schemas import FileOptions, PerformanceOptions, Settings
from houp.schemas.base import validated
from houp.schemas.setups import setup_of
from houp_engine import STRATEGIES, Engine, Strategy
from houp_engine.base import parameters_of

_STRATEGY_PARAMETERS = sorted({name for strategy in STRATEGIES.values() for name in parameters_of(strategy)})
_RULE_OPTIONS = ("from", "band", "every", "lag", "periods_per_year")
_WEIGHTS_PER_BLOCK = 2**21


def backtest(data: Data, **options: Any) -> Backtest:
    """Run a portfolio over `data`: a DataFrame, an array [steps, assets], a path or several paths.

    The options are those of `houp backtest`:

    - the portfolio's: `assets`, `max_order`, `fee`, `max_move`, `cash_asset`, `aliases`, and `strategy`, which is a
      kind, a dict or a strategy of `houp_engine`, your own included. Parameters such as `alpha` may stand beside it;
    - the file's: `kind`, `date_format`, `decimal`, `missing`, `force`;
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

    market = _read(data, reading, setup_of(validated(Settings, given)) if "assets" in given else None)
    setup = setup_of(validated(Settings, given | {"assets": list(market.assets)}))
    warnings = [*market.warnings, *check_market(market, setup.max_move, force)]
    engine = new_engine(setup, plug_in)
    return Backtest(_track(setup, engine, market), rule, engine.strategy, warnings)


def _take(given: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: given.pop(name) for name in names if name in given}


def _settle_strategy(given: dict[str, Any]) -> Strategy | None:
    """Put the strategy and its parameters into the form of `Settings`. A user's own has none, and is returned."""
    strategy, parameters = given.get("strategy", "up"), _take(given, _STRATEGY_PARAMETERS)
    if type(strategy) in STRATEGIES.values():
        strategy = {"kind": strategy.kind, **dataclasses.asdict(strategy)}
    elif isinstance(strategy, str):
        strategy = {"kind": strategy}
    elif isinstance(strategy, Strategy):
        if parameters:
            raise InvalidRequest(
                f"Only a built-in strategy takes {listed(list(parameters))}. Set up your own when you make it.",
                "strategy",
            )
        given["strategy"] = {"kind": "ucrp"}  # a stand-in for the checks, chosen because it has no limit on size
        return strategy
    given["strategy"] = strategy | parameters if isinstance(strategy, dict) else strategy
    return None


def _read(data: Data, options: FileOptions, setup: Setup | None) -> Market:
    universe = None if setup is None else setup.universe
    if paths := paths_in(data):
        return read_market([Upload(path.name, path.read_bytes()) for path in paths], options, universe)
    upload = table_upload(data, None if universe is None else universe.assets)
    return read_market([upload], options.model_copy(update={"decimal": options.decimal or "point"}), universe)


def _track(setup: Setup, engine: Engine, market: Market) -> Track:
    if market.kind == "prices":
        dates, relatives = market.dates, market.relatives[1:]
    else:
        dates, relatives = np.insert(market.dates, 0, np.datetime64("NaT")), market.relatives
    universe, block = setup.universe, max(_WEIGHTS_PER_BLOCK // engine.weights.size, 1)
    targets = np.empty((len(dates), *engine.weights.shape))
    targets[0] = engine.weights
    for step in range(0, len(relatives), block):  # in blocks, so that only the targets ever fill memory
        targets[step + 1 : step + 1 + block] = run_engine(engine, universe, relatives[step : step + block]).weights
    return Track(setup, dates, relatives, targets)
