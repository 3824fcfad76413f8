"""An engine's state without the past relatives, for whoever keeps those elsewhere. None of this is public.

Two kinds of state have them. A strategy that may replay has the engine's `Past`, which it reads only when it does. One
that looks back has a history [T, K + L], with a column for each real asset and then for each order. Under
`Regimes` that has only some of the days, and stays in the snapshot.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from houp_engine._engine import Engine
from houp_engine.base import Floats, Past, PastDays, State
from houp_engine.strategies import history_after_change

# Gives all of an engine's days so far, in runs: the numbers of its assets by column, and their relatives [T, K].
# Every change of assets starts a run, even if no day has followed it.
ReadPast = Callable[[], Iterable[tuple[Sequence[int], Floats]]]
# Gives a signal at the close before each of those days, with NaN where none was given.
ReadSignal = Callable[[str], Floats]

_HISTORY = re.compile(r"strategy\.(part\.\d+\.)*history")
_OF_ORDERS = "_of_orders"


def snapshot_of(engine: Engine) -> State:
    """Of each history it has only the orders' columns. The last goes too, since no order reads it."""
    state = engine._state_without_past()
    histories = {name + _OF_ORDERS: state[name][:, engine.n_assets : -1] for name in state if _HISTORY.fullmatch(name)}
    return {name: array for name, array in state.items() if not _HISTORY.fullmatch(name)} | histories


def restore_snapshot(engine: Engine, snapshot: State, read_past: ReadPast, read_signal: ReadSignal) -> None:
    """Continue a new engine from `snapshot_of`."""
    state = dict(snapshot)
    histories = [name.removesuffix(_OF_ORDERS) for name in state if name.endswith(_OF_ORDERS)]
    if histories := [name for name in histories if _HISTORY.fullmatch(name)]:
        real = _history_of_real_assets(read_past)
        for name in histories:
            state[name] = np.hstack([real, state.pop(name + _OF_ORDERS), np.ones((len(real), 1))])
    engine._restore(state, with_past=False)
    leave_past_to(engine, read_past, read_signal)


def leave_past_to(engine: Engine, read_past: ReadPast, read_signal: ReadSignal) -> None:
    """Have an engine let go of the days so far. It will read them if it needs them."""
    ever = engine._selection.ever

    def runs() -> Iterator[PastDays]:
        places = {asset: place for place, asset in enumerate(ever)}
        return (PastDays(tuple(places[asset] for asset in assets), relatives) for assets, relatives in read_past())

    engine._past, engine._signals = Past(runs), engine._signals.with_past_from(read_signal)


def _history_of_real_assets(read_past: ReadPast) -> Floats:
    """The relatives as a look back remembers them, with a column for each asset that is held now."""
    held: Sequence[int] = ()
    parts: list[Floats] = []
    for assets, relatives in read_past():
        if parts and assets != held:
            parts = [history_after_change(np.vstack(parts), np.flatnonzero(np.isin(held, assets)), len(assets))]
        held = assets
        parts.append(relatives)
    return np.vstack(parts)
