"""The checks of the arrays that a caller hands to the engine."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from houp_engine.base._arrays import Floats, State
from houp_engine.base._bounds import MAX_RELATIVE


def checked_relatives(relatives: ArrayLike, n_assets: int | None = None) -> Floats:
    """Check one day of relatives [K] or many [T, K], and return them as [T, K]. Without `n_assets`, any K will do.

    >>> checked_relatives([1.01, 0])
    Traceback (most recent call last):
    ValueError: A relative must lie between 1e-30 and 1e+30, but relatives[1] is 0.0. Give close over previous close.
    """
    given = as_floats("Relatives", relatives)
    if given.ndim not in (1, 2) or given.shape[-1] != (n_assets or given.shape[-1]):
        width = n_assets or "K"
        raise ValueError(
            f"Relatives must have the shape [{width}] or [T, {width}], but theirs is {list(given.shape)}. "
            "Give one row for each day and one column for each asset."
        )
    allowed = (given >= 1 / MAX_RELATIVE) & (given <= MAX_RELATIVE)
    if not allowed.all():
        place = np.argwhere(~allowed)[0].tolist()
        raise ValueError(
            f"A relative must lie between {1 / MAX_RELATIVE:g} and {MAX_RELATIVE:g}, but relatives{place} is "
            f"{given[tuple(place)]}. Give close over previous close."
        )
    return np.ascontiguousarray(np.atleast_2d(given))


def checked_state(state: Mapping[str, ArrayLike], model: State) -> State:
    """Check that `state` has the arrays of `model`, and copy it. An axis that is empty in `model` may have grown."""
    remedy = "Restore it into an engine with the settings of the one that it came from."
    if state.keys() != model.keys():
        name = next(name for name in [*model, *state] if (name in model) != (name in state))
        rule = "must have" if name in model else "has no"
        raise ValueError(f"This engine's state {rule} `{name}`, unlike the one given. {remedy}")
    arrays = {name: as_floats(f"The state's `{name}`", array).copy() for name, array in state.items()}
    for name, array in arrays.items():
        shape = model[name].shape
        if array.ndim != len(shape) or any(size not in (0, got) for size, got in zip(shape, array.shape, strict=True)):
            raise ValueError(
                f"The state's `{name}` must have the shape {list(shape)}, but it has {list(array.shape)}. {remedy}"
            )
        if np.isnan(array).any() and not np.isnan(model[name]).any():
            raise ValueError(f"The state's `{name}` must hold numbers, but it has NaN. Run its days on a new engine.")
    return arrays


def as_floats(subject: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "iufO":
            return array.astype(np.float64, copy=False)
        problem = f"this has the type {array.dtype}"
    except (TypeError, ValueError, OverflowError) as error:
        problem = f"NumPy says: {error}".rstrip(".")
    raise ValueError(f"{subject} must be an array of real numbers, but {problem}. Give rows of floats of equal length.")
