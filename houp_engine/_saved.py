"""What a saved state may have that a new engine lacks: its own number of samples, and the form of an older method."""

import re
from collections.abc import Mapping

import numpy as np

from houp_engine.base import METHOD_VERSION, Floats, State, as_floats
from houp_engine.universal import Freedom, Universal, unmoved_points

_OF_POINTS = re.compile(r"(strategy\.(?:\w+\.\d+\.)*)wealth")


def upgraded(saved: Mapping[str, Floats]) -> State:
    """A state of any method version, in the form of the present one. It goes on as it would have."""
    state = {name: as_floats(f"The state's `{name}`", array) for name, array in saved.items()}
    version = state.get("method_version", np.ones(1)).tolist()
    if version not in ([each] for each in range(1, METHOD_VERSION + 1)):
        raise ValueError(
            f"A state's `method_version` is one of 1 to {METHOD_VERSION}, but this is {version}. A later one needs a "
            "newer houp."
        )
    weights = state.get("weights", np.empty(0))
    if version == [METHOD_VERSION] or weights.ndim != 2:  # the engine says what is wrong with a damaged one
        return state
    added = {"holdings": weights, "traded": np.ones(weights.shape[1])}
    for prefix in _prefixes_of_points(state):
        added[f"{prefix}freedom"] = np.array([Freedom.MOVES if version == [2] else Freedom.NONE], np.float64)
        if version == [1]:  # it kept no past, so its points cannot move. Days on which nothing happened stand for it
            added |= {prefix + name: array for name, array in unmoved_points(len(weights)).items()}
            n_places = len(state["ever"]) - 1 if "ever" in state else weights.shape[1]
            added["past"] = np.ones((int(state.get("step", weights[:0]).sum()), n_places))
    return added | state | {"method_version": np.array([float(METHOD_VERSION)])}


def model_for(state: State, model: State) -> State:
    """The arrays that a state must have, given those of a new engine: the same, but for the number of samples."""
    resized = {}
    for prefix in _prefixes_of_points(model):
        wealth = model[f"{prefix}wealth"]
        samples = np.shape(np.atleast_1d(state.get(f"{prefix}wealth", wealth)))[-1]
        Universal(samples=samples)  # which refuses a number that the kernel cannot take
        resized[f"{prefix}wealth"] = np.zeros((len(wealth), samples))
        resized[f"{prefix}debt"] = np.zeros((0, len(wealth), samples))
    return model | resized


def _prefixes_of_points(state: State) -> list[str]:
    """Of the arrays of each universal portfolio: the strategy itself, parts of a blend, or copies for regimes."""
    return [found[1] for name in state if (found := _OF_POINTS.fullmatch(name))]
