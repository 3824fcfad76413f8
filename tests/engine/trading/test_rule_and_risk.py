"""The trading rule and the metrics, against plain loops."""

import math
import statistics

import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp_engine.trading import _risk
from houp_engine.trading._trading_rule import TradingRule, bought_and_held

RANDOM = np.random.default_rng(0)
RELATIVES = RANDOM.lognormal(sigma=0.1, size=(40, 3))
TARGETS = RANDOM.dirichlet([30, 30, 30], size=(41, 2))
TRADED = RANDOM.random((40, 3)) > 0.15
HELD = np.ones((41, 3), bool)


def plain_trading(rule, targets, start, end):
    """The growth and the turnover of each step, for one portfolio."""
    held = targets[max(start - rule.lag, 0)]
    for step in range(start + 1, end + 1):
        growth = held @ RELATIVES[step - 1]
        held = held * RELATIVES[step - 1] / growth
        target, is_free = targets[max(step - rule.lag, 0)], TRADED[step - 1]
        target = np.where(is_free, target * held[is_free].sum() / (target[is_free].sum() or 1), held)
        distance = sum(abs(target[asset] - held[asset]) for asset in range(3) if asset != rule.cash_asset)
        if step % rule.every == 0 and distance > rule.band:
            held = target
            yield growth, distance
        else:
            yield growth, 0


@pytest.mark.parametrize(("start", "end"), [(0, 40), (7, 31)])
@pytest.mark.parametrize(
    "rule",
    [
        TradingRule(),
        TradingRule(band=0.15),
        TradingRule(every=5),
        TradingRule(lag=3),
        TradingRule(lag=1000),
        TradingRule(cash_asset=0),
        TradingRule(band=0.1, every=2, lag=9, cash_asset=2),
    ],
)
def test_a_rule_trades_as_defined(rule, start, end):
    trading = rule.follow(TARGETS, RELATIVES, TRADED, HELD, start, end)
    for portfolio in range(2):
        growth, turnover = np.transpose(list(plain_trading(rule, TARGETS[:, portfolio], start, end)))
        assert_allclose(trading.turnover[:, portfolio], turnover, rtol=0, atol=1e-14)
        assert_allclose(np.exp(trading.log_returns[:, portfolio]), growth, rtol=1e-14)
        assert_allclose(np.exp(trading.net_log_returns(0.01)[:, portfolio]), growth * (1 - 0.01 * turnover), rtol=1e-14)


def test_a_distance_equal_to_the_band_is_not_traded():
    even, day = np.array([[[0.5, 0.5]]]), np.array([[1.0, 3.0]])
    assert TradingRule(band=0.5).follow(even, day, HELD[:1, :2], HELD[:2, :2], 0, 1).turnover.item() == 0
    assert TradingRule(band=0.4999).follow(even, day, HELD[:1, :2], HELD[:2, :2], 0, 1).turnover.item() == 0.5


def test_buy_and_hold_is_worth_what_its_assets_are():
    def log_returns(relatives):
        weights = bought_and_held(relatives, HELD[:, : relatives.shape[1]], np.zeros(relatives.shape[1]))
        return np.log((weights[:-1] * relatives).sum(axis=1))

    assert_allclose(np.exp(log_returns(RELATIVES).cumsum()), RELATIVES.cumprod(axis=0).mean(axis=1), rtol=1e-13)
    assert log_returns(np.array([[1e-30, 1]] * 20 + [[1e30, 1]] * 20)).sum() == pytest.approx(0, abs=1e-11)


def test_metrics_follow_their_formulas():
    log_returns = np.log(RELATIVES)
    for column, series in enumerate(log_returns.T.tolist()):
        mean, spread = statistics.fmean(series), statistics.pstdev(series)
        wealth = [math.exp(sum(series[:step])) for step in range(41)]
        falls = [1 - wealth[step] / max(wealth[: step + 1]) for step in range(1, 41)]
        assert _risk.annual_return(log_returns, 12)[column] == pytest.approx(wealth[-1] ** (12 / 40) - 1)
        assert _risk.volatility(log_returns, 12)[column] == pytest.approx(spread * 12**0.5)
        assert _risk.sharpe(log_returns, 12)[column] == pytest.approx(mean / spread * 12**0.5)
        assert _risk.drawdown(log_returns)[:, column] == pytest.approx(falls)


def test_steady_growth_has_no_sharpe_ratio_despite_rounding():
    log_returns = np.diff(np.log(1.01 ** np.arange(50)))[:, None]
    assert log_returns.std() > 0
    assert np.isnan(_risk.sharpe(log_returns, 252)).all()
