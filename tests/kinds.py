"""Every kind of strategy, for tests that take a server and would otherwise add minutes to `make test`."""

import pytest

from houp_engine import STRATEGIES

_QUICK = ("up", "bah", "olmar", "ftl", "blend")  # one for each way of running

every_kind = pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=() if kind in _QUICK else pytest.mark.slow) for kind in sorted(STRATEGIES)]
)
