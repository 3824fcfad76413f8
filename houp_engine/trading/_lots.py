"""Rounds trades to whole lots, as near the target as a budget allows.

With x_k the value bought (below zero: sold), this minimises Σ (x_k − gap_k)² subject to Σ (x_k + fee·|x_k|) ≤ budget.
That is a knapsack problem. Putting a price on cash separates the assets and bounds the loss from below, and branch and
bound closes what is left. Values are fractions of the account, and no step goes through the lots one by one.
"""

import heapq
from dataclasses import dataclass, field

import numpy as np

from houp_engine.base import Floats

# Enough to prove the best answer for a handful of assets. With many, the first answer is already close to the bound.
_MOST_BRANCHINGS = 100


@dataclass(frozen=True)
class Choices:
    """The trades open to K assets. Every array is [K], and lots are whole numbers, below zero for a sale."""

    gap: Floats  # the value that would reach the target
    size: Floats  # the value of a lot
    fewest: Floats  # lots in the smallest trade allowed, at least 1
    lowest: Floats  # the largest sale: 0, or −fewest or less
    fee: float

    def cost(self, lots: Floats) -> Floats:
        return (lots + self.fee * np.abs(lots)) * self.size

    def loss(self, lots: Floats) -> Floats:
        return (lots * self.size - self.gap) ** 2

    def gain(self, lots: Floats, other: Floats) -> Floats:
        """loss(lots) − loss(other), without cancellation."""
        return (lots - other) * self.size * ((lots + other) * self.size - 2 * self.gap)

    def at_most(self, lots: Floats) -> Floats:
        """The nearest allowed trades that are no higher."""
        whole = np.floor(lots)
        return np.where(np.abs(whole) >= self.fewest, whole, np.where(whole < 0, -self.fewest, 0))

    def at_least(self, lots: Floats) -> Floats:
        return -self.at_most(-lots)

    def best(self, price: float, low: Floats, high: Floats) -> Floats:
        """The trades from `low` to `high` with the least loss + 2·price·cost."""
        ideal = np.maximum(self.gap - price * (1 + self.fee), 0) + np.minimum(self.gap - price * (1 - self.fee), 0)
        ideal /= self.size
        down, up = self.at_most(ideal), self.at_least(ideal)
        return np.minimum(np.maximum(np.where(up - ideal < ideal - down, up, down), low), high)


@dataclass(frozen=True, order=True)
class _Branch:
    """The trades from `low` to `high`. At one price of cash, `under` is affordable and `over` is the next step up."""

    bound: float
    low: Floats = field(compare=False)
    high: Floats = field(compare=False)
    under: Floats = field(compare=False)
    over: Floats = field(compare=False)


def nearest_lots(choices: Choices, budget: float) -> Floats:
    """The lots to trade [K]. If the budget is out of reach, all is sold.

    >>> choices = Choices(np.array([0.5, 0.5]), np.array([0.55, 0.04]), np.ones(2), np.zeros(2), fee=0)
    >>> nearest_lots(choices, budget=1).tolist()  # rounding down would buy none of the first
    [1.0, 11.0]
    """
    nearest = choices.best(0, choices.lowest, np.full_like(choices.gap, np.inf))
    root = _relax(choices, budget, choices.lowest, nearest)
    if root is None:
        return choices.lowest

    best = _spend_the_rest(choices, budget, root.under, nearest)
    branches = [root]
    for _ in range(_MOST_BRANCHINGS):
        loss = choices.loss(best).sum()
        if not branches or branches[0].bound >= loss - negligible(loss):
            break
        # Below this, one asset alone would lose more than all of them do now.
        hopeless = choices.at_most((choices.gap - np.sqrt(loss)) / choices.size)
        for low, high in _halves(choices, heapq.heappop(branches)):
            if branch := _relax(choices, budget, np.clip(hopeless, low, high), high):
                heapq.heappush(branches, branch)
                if choices.gain(best, branch.under).sum() > 0:
                    best = _spend_the_rest(choices, budget, branch.under, nearest)
    return best


def negligible(loss: float) -> float:
    """A gain not worth searching for: a billionth of the loss, or a distance of a billionth of the account."""
    return 1e-9 * loss + 1e-9**2


def _relax(choices: Choices, budget: float, low: Floats, high: Floats) -> _Branch | None:
    """Find the price of cash at which spending crosses the budget. `high` is never above the nearest trades."""
    under, over = low, high
    under_cost, over_cost = choices.cost(under).sum(), choices.cost(over).sum()
    if under_cost > budget:
        return None
    if over_cost <= budget:
        return _Branch(choices.loss(high).sum(), low, high, high, high)
    while True:
        # The price at which the two are equally good. Any trades that are better still lie between them.
        price = choices.gain(under, over).sum() / (2 * (over_cost - under_cost))
        between = choices.best(price, under, over)
        cost = choices.cost(between).sum()
        if not under_cost < cost < over_cost:
            return _Branch(choices.loss(under).sum() - 2 * price * (budget - under_cost), low, high, under, over)
        if cost <= budget:
            under, under_cost = between, cost
        else:
            over, over_cost = between, cost


def _halves(choices: Choices, branch: _Branch) -> list[tuple[Floats, Floats]]:
    """Split a branch at the largest step that it could not afford."""
    split = np.arange(len(branch.low)) == ((branch.over - branch.under) * choices.size).argmax()
    return [
        (branch.low, np.where(split, branch.under, branch.high)),
        (np.where(split, choices.at_least(branch.under + 1), branch.low), branch.high),
    ]


def _spend_the_rest(choices: Choices, budget: float, lots: Floats, nearest: Floats) -> Floats:
    """Give the cash that is left to the asset that gains most by it, until none can."""
    lots = lots.copy()
    for _ in range(len(lots)):
        costs = choices.cost(lots)
        allowance = costs + (budget - costs.sum())
        affordable = choices.at_most(allowance / (1 + choices.fee * np.sign(allowance)) / choices.size)
        raised = np.clip(affordable, lots, nearest)
        gains = choices.gain(lots, raised)
        if gains.max() <= 0:
            break
        lots[gains.argmax()] = raised[gains.argmax()]
    return lots
