"""Parts a state from the past relatives in it, for whoever keeps those elsewhere.

A strategy that looks back has a history [T, K + L], with a column for each real asset and then for each order.
"""

import re
from collections.abc import Callable

import numpy as np

from houp_engine.base import Floats, State

_HISTORY = re.compile(r"strategy\.(part\.\d+\.)*history")
_OF_ORDERS = "_of_orders"


def without_relatives(state: State) -> State:
    """An engine's state, with only the orders' columns of each history. The last goes too, since no order reads it."""
    n_assets = state["weights"].shape[1]
    histories = {name + _OF_ORDERS: state[name][:, n_assets:-1] for name in state if _HISTORY.fullmatch(name)}
    return {name: array for name, array in state.items() if not _HISTORY.fullmatch(name)} | histories


def with_relatives(state: State, past: Callable[[], Floats]) -> State:
    """Undo `without_relatives`. `past` gives the real assets' columns, and is called only if they are lacking."""
    names = [name for name in state if name.endswith(_OF_ORDERS) and _HISTORY.fullmatch(name.removesuffix(_OF_ORDERS))]
    if not names:
        return state
    real = past()
    histories = {
        name.removesuffix(_OF_ORDERS): np.hstack([real, state[name], np.ones((len(real), 1))]) for name in names
    }
    return {name: array for name, array in state.items() if name not in names} | histories
