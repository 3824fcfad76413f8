import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp import ImplausibleMove, InvalidRequest, backtest
from tests.research.markets import PRICES, Reverting

pytestmark = pytest.mark.slow  # skfolio takes seconds to load

RETURNS = PRICES.pct_change()[1:]


@pytest.fixture
def selection():
    from houp.skfolio import OnlineSelection

    return OnlineSelection


@pytest.mark.parametrize(
    "settings",
    [
        {"strategy": "up"},
        {"strategy": "blend(olmar, eg)", "limits": {"assets": {"ccc": {"max": 0.2}}}},
        {"strategy": Reverting()},
        {"strategy": "eg", "prior": {"ccc": 3, "AAA": 2, "Bbb": 1}},
    ],
)
def test_online_predict_gives_the_returns_of_a_backtest(selection, settings):
    from skfolio.model_selection import online_predict

    portfolio = online_predict(selection(order=3, **settings), RETURNS, warmup_size=20)
    expected = backtest(PRICES, max_order=3, from_=20, **settings).returns[3]
    assert_allclose(portfolio.returns, expected, rtol=0, atol=1e-12)
    assert portfolio.returns_df.index.equals(expected.index)


def test_a_grid_search_can_choose_among_strategies(selection):
    from skfolio.model_selection import OnlineGridSearch

    search = OnlineGridSearch(selection(order=1), {"strategy": ["olmar", "ucrp"]}, warmup_size=20).fit(RETURNS)
    sharpe = {one: backtest(PRICES, strategy=one, from_=20).orders.sharpe_simple[1] for one in ("olmar", "ucrp")}
    assert search.best_params_ == {"strategy": max(sharpe, key=sharpe.get)}


def test_fit_starts_afresh_and_a_pickled_one_goes_on(selection):
    expected = backtest(RETURNS.to_numpy(), kind="returns", max_order=2).weights().iloc[-1]
    model = selection(order=2).fit(RETURNS[40:]).fit(RETURNS.to_numpy()[:30])
    assert_allclose(
        pickle.loads(pickle.dumps(model)).partial_fit(RETURNS.to_numpy()[30:]).weights_, expected, atol=1e-12
    )


def test_bad_rows_are_refused_and_not_learnt(selection):
    model = selection("eg", 1).fit(RETURNS[:30])
    with pytest.raises(ImplausibleMove, match="prices_to_returns"):
        model.partial_fit(PRICES[30:])
    with pytest.raises(InvalidRequest, match="AAA has nan at position 0"):
        model.partial_fit(RETURNS[30:].assign(AAA=np.nan))
    with pytest.raises(ValueError, match="feature names"):
        model.partial_fit(RETURNS[30:].iloc[:, ::-1])
    assert_allclose(model.partial_fit(RETURNS[30:]).weights_, selection("eg", 1).fit(RETURNS).weights_, atol=1e-14)
