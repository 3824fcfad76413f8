"""Every route."""

from houp.api.routes import (
    _history,
    _observations,
    _operations,
    _performance,
    _portfolios,
    _strategies,
    _trades,
    _weights,
)

# Routes are tried in turn, so those called the most come first.
_MODULES = (_operations, _weights, _observations, _trades, _portfolios, _history, _performance, _strategies)

ROUTES = [route for module in _MODULES for route in module.router.routes]
