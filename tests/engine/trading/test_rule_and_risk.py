"""The trading rule and the metrics, against plain loops."""

import math
import statistics

import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp_engine.trading import _risk
from houp_engine.trading._trading_rule import Leg, bought_and_held

RANDOM = np.random.default_rng(0)
RELATIVES = RANDOM.lognormal(sigma=0.1, size=(40, 3))
TARGETS = RANDOM.dirichlet([30, 30, 30], size=(41, 2))
TRADED = RANDOM.random((40, 3)) > 0.15
HELD = np.ones((41, 3), bool)


def plain_trading(targets, band, is_due, cash_asset):
    """The growth and the turnover of each step, for one portfolio."""
    held = targets[0]
    for step, (relatives, is_free) in enumerate(zip(RELATIVES, TRADED, strict=True), 1):
        growth = held @ relatives
        held, target = held * relatives / growth, targets[step]
        target = np.where(is_free, target * held[is_free].sum() / (target[is_free].sum() or 1), held)
        distance = sum(abs(target[asset] - held[asset]) for asset in range(3) if asset != cash_asset)
        if is_due[step - 1] and distance > band:
            held = target
            yield growth, distance
        else:
            yield growth, 0


@pytest.mark.parametrize(("band", "every", "cash_asset"), [(0, 1, None), (0.15, 1, None), (0, 5, 0), (0.1, 2, 2)])
def test_a_rule_trades_as_defined(band, every, cash_asset):
    is_due = np.arange(1, 41) % every == 0
    trading, _ = Leg(RELATIVES, TRADED, HELD, TARGETS, HELD).follow(None, is_due, band, cash_asset)
    for portfolio in range(2):
        growth, turnover = np.transpose(list(plain_trading(TARGETS[:, portfolio], band, is_due, cash_asset)))
        assert_allclose(trading.turnover[:, portfolio], turnover, rtol=0, atol=1e-14)
        assert_allclose(np.exp(trading.log_returns[:, portfolio]), growth, rtol=1e-14)
        assert_allclose(np.exp(trading.net_log_returns(0.01)[:, portfolio]), growth * (1 - 0.01 * turnover), rtol=1e-14)


def test_a_distance_equal_to_the_band_is_not_traded():
    leg = Leg(np.array([[1.0, 3.0]]), HELD[:1, :2], HELD[:2, :2], np.full((2, 1, 2), 0.5), HELD[:2, :2])
    assert [leg.follow(band=band)[0].turnover.item() for band in (0.5, 0.4999)] == [0, 0.5]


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


def test_the_risk_free_rate_is_taken_off_each_step():
    excess = RELATIVES[:, 0] - 1.05 ** (1 / 12)
    logs, shortfall = np.log(RELATIVES[:, 0] / 1.05 ** (1 / 12)), np.sqrt(np.mean(np.minimum(excess, 0) ** 2))
    found = [ratio(np.log(RELATIVES), 12, 0.05)[0] for ratio in (_risk.sharpe, _risk.sharpe_simple, _risk.sortino)]
    expected = [logs.mean() / logs.std(), excess.mean() / statistics.stdev(excess), excess.mean() / shortfall]
    assert_allclose(found, 12**0.5 * np.array(expected))


def test_steady_growth_has_no_sharpe_ratio_despite_rounding():
    log_returns = np.diff(np.log(1.01 ** np.arange(50)))[:, None]
    assert log_returns.std() > 0
    assert np.isnan(_risk.sharpe(log_returns, 252)).all()
