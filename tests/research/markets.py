"""A small market, and what the tests of research share."""

from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from houp_engine import Strategy

PRICES = pd.DataFrame(
    50 * np.random.default_rng(0).lognormal(sigma=0.04, size=(80, 3)).cumprod(axis=0),
    index=pd.bdate_range("2024-01-01", periods=80, name="date"),
    columns=["ccc", "AAA", "Bbb"],
)
RELATIVES = PRICES.to_numpy()[1:] / PRICES.to_numpy()[:-1]

# DDD is listed late, and AAA is delisted.
CHANGING = PRICES.assign(DDD=PRICES.ccc[::-1].to_numpy())
CHANGING.iloc[:20, 3] = CHANGING.iloc[55:, 1] = np.nan


class Reverting(Strategy):
    def step(self, weights, relatives, memory):
        return 1 / relatives / (1 / relatives).sum()


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.found = []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def assert_same(answer, expected):
    """Compare two JSON documents, whose numbers may differ by 1e-10. The names of assets may differ too."""
    assert dict(_leaves(answer)) == {
        path: pytest.approx(value, rel=1e-10, abs=1e-10) if isinstance(value, float) else value
        for path, value in _leaves(expected)
    }


def _leaves(document, path=()):
    if path[-1:] == ("weights",):
        document = sorted(document.values())
    if not isinstance(document, dict | list):
        yield path, document
        return
    for key, value in document.items() if isinstance(document, dict) else enumerate(document):
        yield from _leaves(value, (*path, key))
