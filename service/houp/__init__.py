"""High-order universal portfolios, as a service."""

from importlib import import_module
from typing import TYPE_CHECKING

from houp.errors import (
    AmbiguousFile,
    Busy,
    Conflict,
    Forbidden,
    HoupError,
    ImplausibleMove,
    InvalidFile,
    InvalidRequest,
    NotFound,
    OutOfSequence,
    Stale,
    TooLarge,
    Unauthorized,
    Unavailable,
)

__all__ = [
    "AmbiguousFile",
    "Backtest",
    "Busy",
    "Client",
    "Conflict",
    "Forbidden",
    "HoupError",
    "ImplausibleMove",
    "InvalidFile",
    "InvalidRequest",
    "NotFound",
    "OutOfSequence",
    "Stale",
    "TooLarge",
    "Unauthorized",
    "Unavailable",
    "backtest",
]

if TYPE_CHECKING:
    from houp.client import Client
    from houp.research._backtest import backtest
    from houp.research._results import Backtest
else:
    # These load on first use, so that a bot does not wait for NumPy, nor `houp --help` for anything.
    _HOMES = {"Client": "houp.client", "Backtest": "houp.research._results", "backtest": "houp.research._backtest"}

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'houp' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
