import itertools
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from houp_engine.trading._lots import Choices, nearest_lots
from houp_engine.trading._trade_plan import Account, Insolvent, Position, plan_trades


def decimal(number, digits=6):
    return Decimal(f"{number:.{digits}g}")


def random_account(rng, n_assets=None, lots=("1", "10", "0.25", "0.001", "1e-8"), minimums=(0, 0, 5, 100)):
    n_assets = n_assets or rng.integers(1, 9)
    value = 10 ** rng.uniform(2, 6) * n_assets
    positions = []
    for weight in rng.dirichlet(np.ones(n_assets)):
        price = 10 ** rng.uniform(-1, 3.5)
        positions.append(
            Position(
                weight=weight * (rng.random() > 0.1),
                quantity=decimal(rng.exponential(value / n_assets) / price * (rng.random() > 0.3)),
                price=decimal(price),
                lot=Decimal(rng.choice(lots)),
                min_notional=Decimal(int(rng.choice(minimums))),
                frozen=rng.random() < 0.1,
            )
        )
    return Account(
        positions,
        cash=decimal(value * rng.choice([0, 0.01, 1])),
        fee=Decimal(rng.choice(["0", "0.001", "0.02"])),
        cash_buffer=Decimal(rng.choice(["0", "0", "0.02"])),
        cash_weight=rng.choice([0, 0, 0.3]),
    )


def filled(account, plan):
    trades = zip(account.positions, plan.quantities, strict=True)
    positions = [replace(position, quantity=position.quantity + quantity) for position, quantity in trades]
    return replace(account, positions=positions, cash=plan.cash_after)


def check_promises(account, plan):
    cash = value = Fraction(account.cash)
    for position, traded in zip(account.positions, plan.quantities, strict=True):
        quantity, price = Fraction(repr(float(traded))), Fraction(position.price)  # as it is printed
        assert quantity == traded
        assert quantity % Fraction(position.lot) == 0
        assert Fraction(position.quantity) + quantity >= 0
        assert quantity == 0 or (abs(quantity) * price >= position.min_notional and not position.frozen)
        cash -= quantity * price + Fraction(account.fee) * abs(quantity) * price
        value += Fraction(position.quantity) * price
    assert plan.cash_after == cash >= 0
    assert cash >= Fraction(account.cash_buffer) * value or max(plan.quantities) <= 0
    assert np.isfinite([plan.turnover, plan.cash_weight_after, *plan.weights_after]).all()


def test_rounding_matches_brute_force():
    rng = np.random.default_rng(0)
    short_of_cash = 0
    for _ in range(300):
        n_assets = rng.integers(2, 5)
        size, fewest = 10 ** rng.uniform(1, 2, n_assets), rng.choice([1.0, 1.0, 2.0, 3.0], n_assets)
        held = rng.integers(0, 5, n_assets).astype(float)
        budget = rng.uniform(-0.2, 1) * 100
        gap = rng.dirichlet(np.ones(n_assets)) * max(held @ size + budget, 0) - held * size
        fee = rng.choice([0, 0.01, 0.2])
        choices = Choices(gap, size, fewest, np.where(held >= fewest, -held, 0), fee)

        allowed = [
            [lots for lots in range(-int(held[k]), int(max(gap[k], 0) / size[k]) + 4) if not 0 < abs(lots) < fewest[k]]
            for k in range(n_assets)
        ]
        values = np.array(list(itertools.product(*allowed))) * size
        losses = ((values - gap) ** 2).sum(axis=1)
        affordable = (values + fee * np.abs(values)).sum(axis=1) <= budget
        if affordable.any():
            found = (values == nearest_lots(choices, budget) * size).all(axis=1)
            assert affordable[found].item()
            assert losses[found].item() == pytest.approx(losses[affordable].min(), rel=1e-9)
            short_of_cash += not affordable[losses.argmin()]
    assert short_of_cash > 100


def test_random_accounts_keep_the_promises():
    rng = np.random.default_rng(1)
    for _ in range(150):
        account = random_account(rng)
        check_promises(account, plan_trades(account))


def test_asking_again_after_the_fills_asks_for_at_most_a_lot():
    rng = np.random.default_rng(2)
    for _ in range(150):
        account = random_account(rng)
        again = plan_trades(filled(account, plan_trades(account)))
        assert all(abs(more) <= held.lot for held, more in zip(account.positions, again.quantities, strict=True))


def test_numbers_of_any_size_keep_the_promises():
    rng = np.random.default_rng(3)

    def number(lowest=-18, digits=17):
        return decimal(10 ** rng.uniform(lowest, 18), digits)

    solvent = 0
    for _ in range(150):
        positions = [
            Position(rng.random() ** 20, number(rng.choice([-18, -320])), number(), number(digits=2), number(-60))
            for _ in range(3)
        ]
        account = Account(positions, number(-60) * int(rng.choice([-1, 1])), Decimal(rng.choice(["0", "0.499"])))
        try:
            plan = plan_trades(account)
        except Insolvent:
            assert account.cash < 0
        else:
            check_promises(account, plan)
            solvent += 1
    assert solvent > 100


@pytest.mark.parametrize("lots", [["1"], ["1e-8"], ["100", "1", "1e-8"]])
def test_a_thousand_assets_take_bounded_work(lots, monkeypatch):
    passes, best = itertools.count(), Choices.best
    monkeypatch.setattr(Choices, "best", lambda *arguments: (next(passes), best(*arguments))[1])
    account = replace(random_account(np.random.default_rng(4), 1000, lots), cash_weight=0)
    check_promises(account, plan_trades(account))
    assert next(passes) < 5000


def test_fine_lots_reach_the_weights_after_fees():
    positions = [
        Position(weight, Decimal(quantity), Decimal("37.21"), Decimal("1e-8"))
        for weight, quantity in [(0.2, 500), (0.3, 0), (0.5, 20)]
    ]
    plan = plan_trades(Account(positions, Decimal(1000), fee=Decimal("0.05")))
    assert plan.weights_after == pytest.approx([0.2, 0.3, 0.5], abs=1e-9)


def test_cash_is_spent_to_the_last_cent_and_no_further():
    position = Position(1, Decimal(0), Decimal("0.1"), Decimal(1))
    assert plan_trades(Account([position], Decimal("0.3"))).quantities == [3]
    assert plan_trades(Account([position], Decimal("0.29999999999999993"))).quantities == [2]


def test_equal_claims_on_too_little_cash_are_filled_as_far_as_it_goes():
    plan = plan_trades(Account([Position(1, Decimal(0), Decimal(100), Decimal(1))] * 50, Decimal(4000)))
    assert sorted(plan.quantities) == [0] * 10 + [1] * 40


def test_an_asset_out_of_reach_does_not_stop_small_trades_in_the_others():
    dear = Position(1, Decimal(0), Decimal(700_000), Decimal(1))
    others = [Position(1, Decimal(quantity), Decimal(1), Decimal(1)) for quantity in (2970, 3030)]
    assert plan_trades(Account([dear, *others], Decimal(3000), fee=Decimal("0.001"))).quantities == [0, 29, -31]
