"""The universal portfolio as its definition reads: every order's points in full, and wealth as logarithms."""

from types import SimpleNamespace

import numpy as np

from houp_engine import Engine
from houp_engine.universal._points import Sampler, first_prior
from houp_engine.universal._range import start_wealth


def points_of_each_order(prior):
    """Each order's points [M, K + ℓ − 1]."""
    points = prior.points.transpose(0, 2, 1).reshape(-1, prior.points.shape[1])
    yield points
    for share, keep in zip(prior.share[1:], prior.keep[1:], strict=True):
        points = np.column_stack([keep[:, None] * points, share])
        yield points


def slow_order(points, mass, relatives):
    """Cover's portfolio on given points: its wealth ratios [T], and each point's part of the wealth [T, M]."""
    returns = relatives @ points.T
    logs = np.log(returns / returns.max(axis=1, keepdims=True)).astype(np.longdouble).cumsum(axis=0)
    parts = mass * np.exp((logs - logs.max(axis=1, keepdims=True)).astype(float))
    parts /= parts.sum(axis=1, keepdims=True)
    return (np.vstack([mass, parts[:-1]]) * returns).sum(axis=1), parts


def slow_universal(strategy, max_order, relatives):
    n_days, n_assets = relatives.shape
    prior = dirichlet_prior(n_assets, max_order, strategy.alpha, strategy.samples, strategy.seed)
    market, flat = relatives, np.tile(np.eye(n_assets), (n_days, 1, 1))
    effective = []
    for points, mass in zip(points_of_each_order(prior), prior.mass, strict=True):
        ratios, parts = slow_order(points, mass, market)
        market = np.column_stack([market, ratios])
        flat = np.concatenate([flat, (parts @ points)[:, None] @ flat], axis=1)
        effective.append(1 / (parts**2).sum(axis=1))
    return SimpleNamespace(
        weights=flat[:, n_assets:],
        log_wealth=np.log(market[:, n_assets:]).cumsum(axis=0),
        effective_samples=np.transpose(effective),
    )


def dirichlet_prior(n_assets, max_order, alpha, samples, seed):
    return first_prior(Sampler(float(alpha), samples, seed, matches_spread=False), (1.0,) * n_assets, max_order)


def on_fixed_points(n_assets, max_order, strategy, prior=None):
    """An engine whose points never move, as is one that restores a state of method version 1."""
    engine = Engine(n_assets, max_order, strategy, prior=prior)
    sampler = Sampler(float(strategy.alpha), strategy.samples, strategy.seed, matches_spread=False)
    mass = first_prior(sampler, engine._selection.by_place.shares, max_order).mass
    own = {name: array for name, array in engine.state().items() if name in ("step", "weights", "totals")}
    engine.restore(own | {f"strategy.{name}": array for name, array in start_wealth(mass).items()})
    return engine
