"""The check of a strategy's parameters."""

from numbers import Integral, Real


def require_between(name: str, value: float, lowest: float, highest: float, *, whole: bool = False) -> None:
    """Refuse a parameter that is not a number from `lowest` to `highest`.

    >>> require_between("window", 2.5, 2, 1000, whole=True)
    Traceback (most recent call last):
    ValueError: `window` must be a whole number from 2 to 1000, but it is 2.5.
    """
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and lowest <= value <= highest):
        number = "a whole number" if whole else "a number"
        raise ValueError(f"`{name}` must be {number} from {lowest:g} to {highest:g}, but it is {value!r}.")
