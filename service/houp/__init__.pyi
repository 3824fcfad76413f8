from .client import Client
from .errors import (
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
from .research import Backtest, backtest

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
