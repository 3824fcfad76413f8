"""Every kind of strategy, for tests that take a server and would otherwise add minutes to `make test`."""

import pytest

from houp_engine import STRATEGIES

_QUICK = ("up", "bah", "olmar", "ftl", "blend")  # one for each way of running
# `regimes` needs data with a signal, so tests/portfolios/test_signals.py takes it through the same ways.
_KINDS = sorted(STRATEGIES.keys() - {"regimes"})

every_kind = pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=() if kind in _QUICK else pytest.mark.slow) for kind in _KINDS]
)
