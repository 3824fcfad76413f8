"""The figures of a backtest, against slow versions and against other libraries."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.compare import coverage
from houp import backtest
from tests.research.markets import CHANGING, PRICES


@pytest.mark.slow
@pytest.mark.parametrize("periods", [252, 12])
def test_the_usual_ratios_are_those_of_quantstats(periods):
    from quantstats import stats

    result = backtest(PRICES, strategy="olmar", max_order=2, fee=0.002, periods_per_year=periods)
    for column, row in [(2, result.orders.loc[2]), *result.benchmarks.iterrows()]:
        ratios = [
            ratio(result.returns[column], periods=periods) for ratio in (stats.sharpe, stats.sortino, stats.calmar)
        ]
        assert_allclose(row[["sharpe_simple", "sortino", "calmar"]], ratios, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prices", "fee"), [(PRICES, 0), (CHANGING, 0), (PRICES, 0.001)], ids=["fixed", "changing", "fee"]
)
def test_bt_keeps_the_same_accounts(prices, fee):
    import bt

    result = backtest(prices, strategy="ons", max_order=2, listings="follow", fee=fee)
    strategy = bt.Strategy("houp", [bt.algos.WeighTarget(result.weights()), bt.algos.Rebalance()])
    test = bt.Backtest(
        strategy,
        prices.ffill().bfill(),
        integer_positions=False,
        commissions=lambda amount, price: fee * abs(amount) * price,
    )
    test.run()
    values = test.strategy.values[prices.index]
    # bt charges for the first purchase. It takes each fee from that trade's own amount, which differs by about fee².
    assert_allclose(values / values.iloc[0], result.net_wealth[2], rtol=1e-12 + 0.1 * fee)
    assert not fee or result.wealth[2].iloc[-1] / result.net_wealth[2].iloc[-1] > 1 + 5 * fee


def test_the_edge_is_over_order_1_after_fees():
    result = backtest(PRICES, strategy="olmar", max_order=3, fee=0.01)
    leads = np.log1p(result.returns).sub(np.log1p(result.returns[1]), axis=0)
    edges = [*result.orders.edge_annual, *result.benchmarks.edge_annual]
    assert_allclose(edges, 252 * leads.mean(), atol=1e-12)
    assert result.orders.loc[1, ["edge_low", "edge_high"]].tolist() == [0, 0]
    assert (result.orders.edge_low < result.orders.edge_annual)[1:].all()
    assert backtest(PRICES, strategy="eg", from_=78).performance.orders[1].edge is None


@pytest.mark.parametrize("prices", [PRICES, CHANGING], ids=["fixed", "changing"])
def test_regret_is_against_the_best_weights_up_to_each_step(prices):
    options = {"strategy": "eg", "max_order": 2, "listings": "follow", "fee": 0.01, "from_": 3}
    regret = backtest(prices, **options).regret
    for step in (3, 4, 5, 20, 21, 40, 55, 79):
        so_far = backtest(prices, to=step, **options)
        expected = so_far.benchmarks.log_wealth.best_crp - so_far.orders.log_wealth
        assert_allclose(regret.loc[prices.index[step], [1, 2]], expected, atol=1e-10)


def test_the_benchmarks_of_hindsight_say_what_they_held():
    result = backtest(PRICES, strategy="ucrp", max_order=1, from_=10)
    relatives = (PRICES / PRICES.shift())[11:]
    for row in (result.performance.benchmarks.best_asset, result.performance.benchmarks.best_crp):
        assert (relatives * row.weights).sum(axis=1).prod() == pytest.approx(row.wealth)
    early = backtest(CHANGING, strategy="ucrp", max_order=1, listings="follow", to=10)
    assert early.performance.benchmarks.best_crp.weights.keys() == {"ccc", "AAA", "Bbb"}


@pytest.mark.slow
def test_the_interval_covers_the_true_edge_in_about_95_simulated_markets_of_100():
    assert_allclose(coverage(n_steps=252, n_markets=500), 0.95, atol=0.025)
