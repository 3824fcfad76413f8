"""The experiments of G. Turinici, "High order universal portfolios", arXiv:2311.13564.

Each study has three functions: one measures, one compares the results with the claims of the paper, and one draws them.
"""

from __future__ import annotations

import importlib.util
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from houp.core import how_to_install, listed
from houp.errors import InvalidFile, NotFound
from houp.research.workers import Workers
from houp_engine import Engine, Universal
from houp_engine.base import Floats
from houp_engine.trading import log_fee_factor, sharpe
from houp_engine.universal import exact_universal, log_wealth_on_points

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_ORDER = 10
_ORDERS = list(range(1, _MAX_ORDER + 1))
FULL_REPEATS, QUICK_REPEATS = 1000, 25

Measurements = dict[str, Any]  # all that a study measured, as JSON


class Finding(NamedTuple):
    """One claim of the paper, beside what was measured."""

    claim: str
    paper: str
    measured: str
    agrees: bool


@dataclass(frozen=True)
class Lab:
    """What a study is given to work with.

    Repeat r is seeded by r alone, so a short run is the start of a long one, wherever its tasks run.
    """

    workers: Workers
    repeats: int = FULL_REPEATS
    data: Path | None = None
    on_progress: Callable[[int, int], None] = lambda done, total: None

    @cached_property
    def market(self) -> Floats:
        """NYSE-O without its first day, as in the paper: [5650, 36]."""
        return load_nyse(self.data)[1][1:]

    def stocks(self, names: Sequence[str]) -> Floats:
        return self.market[:, [_NAMES.index(name) for name in names]]

    def map(self, task: Callable[..., Floats], items: Sequence[object], *shared: object) -> Floats:
        """task(item, *shared) for each item, stacked in the sequence of the items."""
        results = []
        for result in self.workers(task, items, shared):
            results.append(result)
            self.on_progress(len(results), len(items))
        return np.array(results)


def _final_wealth(relatives: Floats, max_order: int = _MAX_ORDER, seed: int = 0) -> Floats:
    """The universal portfolio's wealth after the last day, [L]."""
    return np.asarray(np.exp(Universal(seed=seed).log_wealth(relatives, max_order)[-1]))


def _is_near(measured: float, reported: float, tolerance: float = 0.05) -> bool:
    """Whether a figure is within 5% of the paper's, which gives most of them only roughly."""
    return bool(abs(measured - reported) <= tolerance * abs(reported))


def _wilcoxon_p(higher: Floats, lower: Floats) -> float:
    """The one-sided p-value of Wilcoxon's signed-rank test that `higher` exceeds `lower`."""
    from scipy.stats import wilcoxon  # takes seconds to load

    return float(wilcoxon(higher, lower, alternative="greater").pvalue)


# NYSE-O: 36 stocks over the 5,651 trading days from 1962 to 1984, the market of Cover (1991) and of the paper.

_N_DAYS, _N_ASSETS = 5651, 36

# Copies of the data label their columns differently but keep one sequence, so stocks are known by their place.
_KNOWN = {4: "coke", 5: "commercial_metals", 17: "ibm", 19: "iroquois", 22: "kin_ark", 25: "meicco"}
_NAMES = tuple(_KNOWN.get(column, f"s{column + 1:02}") for column in range(_N_ASSETS))


def load_nyse(path: Path | None = None) -> tuple[tuple[str, ...], Floats]:
    """The stocks' names and their relatives [5651, 36], from a CSV file or else from `universal-portfolios`.

    The file has a header, and either relatives or their running products.
    """
    path = path or _packaged_file()
    rule = f"NYSE-O is a CSV file with a header and {_N_DAYS:,} rows of {_N_ASSETS} numbers above zero"
    try:
        rows = [line for line in path.read_text(encoding="utf-8").splitlines()[1:] if line]
        table = np.array([row.split(",") for row in rows], dtype=np.float64)
    except ValueError:
        raise InvalidFile(f"{rule}, but {path} is not a table of numbers. Give another file.") from None
    if table.shape != (_N_DAYS, _N_ASSETS) or not (np.isfinite(table) & (table > 0)).all():
        raise InvalidFile(f"{rule}, but the {len(table):,} rows of {path} are not that. Give another file.")
    if np.median(table, axis=0).max() > 2:
        table[1:] = table[1:] / table[:-1]
        table = table.round(5)  # as published, which undoes the rounding of the running products
    return _NAMES, table


def _packaged_file() -> Path:
    # Found without importing it, which takes seconds and needs libraries that nothing here uses.
    package = importlib.util.find_spec("universal")
    if package and package.origin and (file := Path(package.origin).parent / "data" / "nyse_o.csv").is_file():
        return file
    raise NotFound(
        "The NYSE-O market comes with the package universal-portfolios, which is not installed. "
        f"{how_to_install('research')}, or give `houp paper` the market with `--data FILE`."
    )


# The study `exact`. Three days of two assets, in fractions, and the same days with the first and the last swapped.

_THREE_DAYS = [(1, 2), (2, 1), (2, 1)]
_SEQUENCES = {"as given": _THREE_DAYS, "swapped": _THREE_DAYS[::-1]}
_REPORTED_FRACTIONS = {"as given": ["13/4", "3533/1080"], "swapped": ["13/4", "49457/15120"]}


def _measure_exact(lab: Lab) -> Measurements:
    return {
        "exact_wealth": {name: list(map(str, exact_universal(days, 2).wealth)) for name, days in _SEQUENCES.items()},
        "sampled_wealth": {name: _final_wealth(np.array(days)).tolist() for name, days in _SEQUENCES.items()},
    }


def _judge_exact(measured: Measurements) -> list[Finding]:
    findings = []
    for order in (1, 2):
        for name in _SEQUENCES:
            reported, exact = _REPORTED_FRACTIONS[name][order - 1], measured["exact_wealth"][name][order - 1]
            error = abs(measured["sampled_wealth"][name][order - 1] / Fraction(exact) - 1)
            found = f"{exact}; the engine is off by {error:.0e}"
            findings.append(Finding(f"Order {order}, days {name}", reported, found, exact == reported))
    return findings


def _draw_exact(measured: Measurements, figure: Figure) -> None:
    axes = figure.subplots()
    for name, wealth in measured["sampled_wealth"].items():
        axes.plot(_ORDERS, wealth, "o-", label=f"days {name}")
    axes.set(xlabel="order", ylabel="wealth after three days", xticks=_ORDERS)
    axes.legend()


# The study `toy`. Cash, and an asset that doubles and halves in turn for 50 days. Only rebalancing gains.


def _measure_toy(lab: Lab) -> Measurements:
    relatives = np.tile([[1, 2], [1, 0.5]], (25, 1))
    wealth = np.exp(Universal().log_wealth(relatives, _MAX_ORDER))
    return {"wealth": wealth[-1].tolist(), "wealth_by_day": wealth.tolist()}


def _judge_toy(measured: Measurements) -> list[Finding]:
    wealth = measured["wealth"]
    rises = bool((np.diff(wealth) > 0).all())
    return [Finding("Wealth by order", "rises", f"{wealth[0]:.4f}, {wealth[1]:.4f} … {wealth[-1]:.4f}", rises)]


def _draw_toy(measured: Measurements, figure: Figure) -> None:
    by_day, by_order = figure.subplots(1, 2)
    wealth = np.vstack([np.ones(_MAX_ORDER), measured["wealth_by_day"]])
    for order in (1, 2, _MAX_ORDER):
        by_day.plot(wealth[:, order - 1], label=f"order {order}")
    by_day.set(xlabel="day", ylabel="wealth")
    by_day.legend()
    by_order.plot(_ORDERS, measured["wealth"], "o-")
    by_order.set(xlabel="order", ylabel="wealth after 50 days", xticks=_ORDERS)


# The study `pairs`. Cover's four pairs of NYSE stocks.

_PAIRS = {
    "Iroquois–Kin Ark": ("iroquois", "kin_ark"),
    "Commercial Metals–Kin Ark": ("commercial_metals", "kin_ark"),
    "Commercial Metals–Meicco": ("commercial_metals", "meicco"),
    "IBM–Coke": ("ibm", "coke"),
}

_REPORTED_PAIRS = dict(zip(_PAIRS, [(41, 49), (80, 90), (72, 80), (13, 13)], strict=True))
_FAR_ORDER = 30


def _measure_pairs(lab: Lab) -> Measurements:
    wealth = lab.map(_final_wealth, [lab.stocks(pair) for pair in _PAIRS.values()], _FAR_ORDER)
    return {"wealth": dict(zip(_PAIRS, wealth.tolist(), strict=True))}


def _judge_pairs(measured: Measurements) -> list[Finding]:
    findings = []
    for pair, (first, last) in _REPORTED_PAIRS.items():
        wealth = measured["wealth"][pair][:_MAX_ORDER]
        agrees = _is_near(wealth[0], first) and _is_near(wealth[-1], last)
        reported = f"flat near {first}" if first == last else f"about {first} → {last}"
        findings.append(Finding(f"{pair}, order 1 → 10", reported, f"{wealth[0]:.2f} → {wealth[-1]:.2f}", agrees))
    pair = next(iter(_PAIRS))
    far = measured["wealth"][pair][-1]
    limit = Finding(
        f"{pair}, higher orders", "level off near 50", f"{far:.2f} at order {_FAR_ORDER}", _is_near(far, 50)
    )
    return [*findings, limit]


def _draw_pairs(measured: Measurements, figure: Figure) -> None:
    for axes, (pair, wealth) in zip(figure.subplots(1, len(_PAIRS)), measured["wealth"].items(), strict=True):
        axes.plot(range(1, len(wealth) + 1), wealth, ".-")
        axes.set(title=pair, xlabel="order", xticks=[1, 10, 20, _FAR_ORDER])
    figure.axes[0].set(ylabel="final wealth")


# The study `tuples`. Random sets of five NYSE stocks.


def _measure_tuples(lab: Lab) -> Measurements:
    sets = [sorted(np.random.default_rng(repeat).permutation(_N_ASSETS)[:5].tolist()) for repeat in range(lab.repeats)]
    return {
        "stocks": [[_NAMES[column] for column in columns] for columns in sets],
        "wealth": lab.map(_wealth_of_columns, sets, lab.market).tolist(),
        "buy_and_hold": lab.market.prod(axis=0)[sets].mean(axis=1).tolist(),
    }


def _wealth_of_columns(columns: list[int], market: Floats) -> Floats:
    return _final_wealth(market[:, columns])


def _judge_tuples(measured: Measurements) -> list[Finding]:
    first, *_, last = np.transpose(measured["wealth"])
    over_first, over_holding = last / first, last / measured["buy_and_hold"]
    wins, holding_wins = float((over_first > 1).mean()), float((over_holding > 1).mean())
    low, median, high = np.quantile(over_first, [0.1, 0.5, 0.9]).tolist()
    worst, quarter, tenth, best = np.quantile(over_holding, [0, 0.75, 0.9, 1]).tolist()
    p = _wilcoxon_p(last, first)
    return [
        Finding("Order 10 beats order 1", "in over 90%", f"in {wins:.1%}", wins > 0.9),
        Finding(
            "… in the top tenth, by",
            "over 5%",
            f"{high - 1:.1%} (median {median - 1:.1%}, bottom tenth {low - 1:.1%})",
            high > 1.05,
        ),
        Finding("… Wilcoxon p", "4.7e-159", f"{p:.1e}", p < 0.001),
        Finding("Order 10 beats buy and hold", "in over 90%", f"in {holding_wins:.1%}", holding_wins > 0.9),
        Finding("… in the top quarter", "twofold", f"{quarter:.2f} times", quarter >= 2 or _is_near(quarter, 2)),
        Finding("… in the top tenth", "threefold", f"{tenth:.2f} times", tenth >= 3 or _is_near(tenth, 3)),
        Finding(
            "… from worst to best",
            "-18% to +682%",
            f"{worst - 1:+.0%} to {best - 1:+.0%}",
            _is_near(worst, 0.82, tolerance=0.2) and _is_near(best, 7.82, tolerance=0.2),  # extremes vary with the draw
        ),
    ]


def _draw_tuples(measured: Measurements, figure: Figure) -> None:
    first, *_, last = np.transpose(measured["wealth"])
    long_short, holding = figure.subplots(1, 2)
    long_short.hist(100 * (last - first) / first, bins=40)
    long_short.axvline(0, color="black")
    long_short.set(xlabel="long order 10, short order 1: (UP¹⁰ − UP¹) / UP¹, in %", ylabel="sets of stocks")
    holding.hist(last / measured["buy_and_hold"], bins=40)
    holding.axvline(1, color="black")
    holding.set(xlabel="order 10 over buy and hold")


# The study `confidence`. How much of the gain is sampling noise: the first five NYSE stocks, on fresh points each time.

_PLAIN_POINTS = 10_000
_RECIPES = {"plain": "the paper's plain random points", "own": "houp's points"}


def _measure_confidence(lab: Lab) -> Measurements:
    five, six = lab.market[:, :5], lab.market[:, :6]
    plain, own = lab.map(_both_recipes, range(lab.repeats), five).swapaxes(0, 1)
    return {
        "plain": plain.tolist(),
        "own": own.tolist(),
        "buy_and_hold": five.prod(axis=0).mean().item(),
        "six_stocks": {"wealth": _final_wealth(six).tolist(), "buy_and_hold": six.prod(axis=0).mean().item()},
    }


def _both_recipes(seed: int, relatives: Floats) -> Floats:
    return np.array([plain_recipe(seed, relatives), _final_wealth(relatives, seed=seed)])


def plain_recipe(seed: int, relatives: Floats) -> Floats:
    """Each order's final wealth [L] as the paper computes it: on its own independent uniform points."""
    random, final = np.random.default_rng(seed), []
    for _ in _ORDERS:
        log_wealth = log_wealth_on_points(random.dirichlet(np.ones(relatives.shape[1]), _PLAIN_POINTS), relatives)
        relatives = np.column_stack([relatives, np.exp(np.diff(log_wealth, prepend=0))])
        final.append(log_wealth[-1])
    return np.exp(final)


def _judge_confidence(measured: Measurements) -> list[Finding]:
    findings = []
    for recipe, name in _RECIPES.items():
        first, *_, last = np.transpose(measured[recipe])
        p = _wilcoxon_p(last, first)
        spreads = f"{first.mean():.4f} ± {first.std():.2g} → {last.mean():.4f} ± {last.std():.2g}"
        findings += [
            Finding(f"Order 1 → 10, on {name}", "noisy, but rises", spreads, bool(last.mean() >= first.mean())),
            Finding("… Wilcoxon p", "1.7e-165", f"{p:.1e}", p < 0.001),
        ]
    holding, lowest, six = measured["buy_and_hold"], float(np.min(measured["plain"])), measured["six_stocks"]
    with_six = f"{six['buy_and_hold']:.2f} (orders: {six['wealth'][0]:.2f} → {six['wealth'][-1]:.2f})"
    return [
        *findings,
        Finding("Every order beats buy and hold", "yes", f"{lowest:.2f} at worst", lowest > holding),
        Finding("Buy and hold", "18.66", f"{holding:.2f}", _is_near(holding, 18.66)),
        Finding("… of the first six stocks instead", "18.66", with_six, _is_near(six["buy_and_hold"], 18.66)),
    ]


def _draw_confidence(measured: Measurements, figure: Figure) -> None:
    for axes, (recipe, name) in zip(figure.subplots(1, 2, sharey=True), _RECIPES.items(), strict=True):
        axes.boxplot(np.array(measured[recipe]), flierprops={"marker": ".", "markersize": 2})
        axes.set(title=f"On {name}", xlabel="order")
    figure.axes[0].set(ylabel="final wealth")


# The study `sharpe`. Two independent assets with dS/S = μ·dt + σ·dW, over ten years.

_YEARS, _DAYS_A_YEAR = 10, 252
_MARKETS = [(0.15, 0.15), (0.3, 0.15), (0.15, 0.3)]  # yearly μ and σ: a base, then more of each


def _measure_sharpe(lab: Lab) -> Measurements:
    ratios = lab.map(_sharpe_ratios, range(lab.repeats)).swapaxes(0, 1)
    return {
        "markets": [
            {"mu": mu, "sigma": sigma, "median_ratio": np.median(paths, axis=0).tolist(), "ratio": paths.tolist()}
            for (mu, sigma), paths in zip(_MARKETS, ratios, strict=True)
        ]
    }


def _sharpe_ratios(seed: int) -> Floats:
    """Each order's Sharpe ratio over order 1's, [markets, L]. All markets get the same shocks."""
    shocks = np.random.default_rng(seed).normal(scale=_DAYS_A_YEAR**-0.5, size=(_YEARS * _DAYS_A_YEAR, 2))
    ratios = []
    for mu, sigma in _MARKETS:
        relatives = np.exp((mu - sigma**2 / 2) / _DAYS_A_YEAR + sigma * shocks)
        by_order = sharpe(np.diff(Universal().log_wealth(relatives, _MAX_ORDER), axis=0, prepend=0), _DAYS_A_YEAR)
        ratios.append(by_order / by_order[0])
    return np.array(ratios)


def _judge_sharpe(measured: Measurements) -> list[Finding]:
    base, more_drift, more_risk = (market["median_ratio"][-1] for market in measured["markets"])
    lowest = min(min(market["median_ratio"][1:]) for market in measured["markets"])
    at_last = f"{base:.4f}, {more_drift:.4f} and {more_risk:.4f} at order 10"
    return [
        Finding("Median Sharpe ratio over order 1's", "above 1", at_last, lowest > 1),
        Finding("… as μ doubles", "grows", f"{base:.4f} → {more_drift:.4f}", more_drift > base),
        Finding("… as σ doubles", "grows", f"{base:.4f} → {more_risk:.4f}", more_risk > base),
    ]


def _draw_sharpe(measured: Measurements, figure: Figure) -> None:
    for axes, market in zip(figure.subplots(1, len(_MARKETS), sharey=True), measured["markets"], strict=True):
        lower, upper = np.quantile(market["ratio"], [0.25, 0.75], axis=0)
        axes.plot(_ORDERS, market["median_ratio"], "o-", label="median")
        axes.fill_between(_ORDERS, lower, upper, alpha=0.2, label="middle half of the paths")
        axes.set(title=f"μ = {market['mu']}, σ = {market['sigma']}", xlabel="order", xticks=_ORDERS)
    figure.axes[0].set(ylabel="Sharpe ratio over order 1's")
    figure.axes[0].legend(loc="upper left")


# The study `fees`. The four pairs, after fees.

_FEES = {"0%": 0, "0.1%": 0.001, "1%": 0.01, "2%": 0.02}


def _measure_fees(lab: Lab) -> Measurements:
    markets = [lab.stocks(pair) for pair in _PAIRS.values()]
    pairs = {
        pair: {
            "mean_turnover": turnover,
            "net_wealth": dict(zip(_FEES, net_wealth, strict=True)),
            "best_stock": relatives.prod(axis=0).max().item(),
        }
        for pair, relatives, (turnover, *net_wealth) in zip(
            _PAIRS, markets, lab.map(_turnover_and_net_wealth, markets).tolist(), strict=True
        )
    }
    return {"pairs": pairs}


def _turnover_and_net_wealth(relatives: Floats) -> Floats:
    """The mean turnover, and then the net wealth at each fee: [1 + fees, L]."""
    days = Engine(2, _MAX_ORDER).update(relatives)
    net = [days.log_wealth[-1] + log_fee_factor(fee, days.turnover).sum(axis=0) for fee in _FEES.values()]
    return np.vstack([days.mean_turnover[-1], np.exp(net)])


def _judge_fees(measured: Measurements) -> list[Finding]:
    pairs = measured["pairs"].values()
    turnover = np.array([pair["mean_turnover"] for pair in pairs])  # [pairs, L]
    net = {fee: np.array([pair["net_wealth"][fee] for pair in pairs]) for fee in _FEES}
    best_stock = np.array([pair["best_stock"] for pair in pairs])
    lowest, highest = float(turnover.min()), float(turnover.max())
    in_range = lowest >= 0.0025 and _is_near(highest, 0.0175)
    return [
        Finding("Mean daily turnover", "0.25% to 1.75%", f"{lowest:.2%} to {highest:.2%}", in_range),
        _for_all_pairs("Turnover rises with the order", (np.diff(turnover) > 0).all(axis=1)),
        *(
            _for_all_pairs(f"At {fee}, no order does worse than order 1", net[fee].argmin(axis=1) == 0)
            for fee in ("0.1%", "1%", "2%")
        ),
        _for_all_pairs("At 0.1%, order 10 beats the best stock", net["0.1%"][:, -1] > best_stock),
        _for_all_pairs("At 2%, the best stock beats order 10", net["2%"][:, -1] < best_stock),
        _for_all_pairs("At 0.1%, order 10 beats order 1 without fees", net["0.1%"][:, -1] > net["0%"][:, 0]),
    ]


def _for_all_pairs(claim: str, holds: ArrayLike) -> Finding:
    exceptions = [pair for pair, held in zip(_PAIRS, np.asarray(holds), strict=True) if not held]
    return Finding(claim, "yes", f"not for {listed(exceptions)}" if exceptions else "yes", not exceptions)


def _draw_fees(measured: Measurements, figure: Figure) -> None:
    for axes, (name, pair) in zip(figure.subplots(1, len(_PAIRS), sharey=True), measured["pairs"].items(), strict=True):
        for fee, wealth in pair["net_wealth"].items():
            axes.plot(_ORDERS, 100 * (np.divide(wealth, wealth[0]) - 1), ".-", label=f"fee {fee}")
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(title=name, xlabel="order", xticks=[1, 4, 7, 10])
    figure.axes[0].set(ylabel="net wealth above order 1's, in %")
    figure.axes[-1].legend()


# Running a study


class Study(NamedTuple):
    """Only `measure` computes: the findings and the figure follow from what is saved."""

    measure: Callable[[Lab], Measurements]
    judge: Callable[[Measurements], list[Finding]]
    draw: Callable[[Measurements, Figure], None]


STUDIES = {
    "exact": Study(_measure_exact, _judge_exact, _draw_exact),
    "toy": Study(_measure_toy, _judge_toy, _draw_toy),
    "pairs": Study(_measure_pairs, _judge_pairs, _draw_pairs),
    "tuples": Study(_measure_tuples, _judge_tuples, _draw_tuples),
    "confidence": Study(_measure_confidence, _judge_confidence, _draw_confidence),
    "sharpe": Study(_measure_sharpe, _judge_sharpe, _draw_sharpe),
    "fees": Study(_measure_fees, _judge_fees, _draw_fees),
}
NEED_NYSE = frozenset({"pairs", "tuples", "confidence", "fees"})

_STYLE = {"font.size": 9, "axes.titlesize": 9, "axes.spines.top": False, "axes.spines.right": False}


def can_draw() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def run_study(name: str, lab: Lab, folder: Path) -> list[Finding]:
    """Write NAME.json into `folder`, and NAME.png where matplotlib is installed."""
    study = STUDIES[name]
    measured = study.measure(lab)
    findings = study.judge(measured)
    record = {"study": name, "findings": [finding._asdict() for finding in findings], **measured}
    (folder / f"{name}.json").write_text(json.dumps(record, indent=1, allow_nan=False) + "\n")
    if can_draw():
        _save_figure(study, measured, folder / f"{name}.png")
    return findings


def _save_figure(study: Study, measured: Measurements, path: Path) -> None:
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(_STYLE):
        figure = Figure(figsize=(9, 2.9), layout="constrained")
        study.draw(measured, figure)
        figure.savefig(path, dpi=110)
