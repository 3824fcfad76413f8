"""The bounds on what the engine takes. This loads no NumPy, so that the client can share them."""

from numbers import Integral, Real

MAX_ASSETS = 1000
DEFAULT_ORDER = 10
MAX_ORDER = 50
MAX_RELATIVE = 1e30
LEAST_RELATIVE = 1e-30  # what a total loss is stored as
FEE_BOUND = 0.5  # a fee must stay below this, since a turnover of 2 would then cost all wealth


def require_between(name: str, value: float, lowest: float, highest: float, *, whole: bool = False) -> None:
    """Refuse a parameter that is not a number from `lowest` to `highest`.

    >>> require_between("window", 2.5, 2, 1000, whole=True)
    Traceback (most recent call last):
    ValueError: `window` must be a whole number from 2 to 1000, but it is 2.5.
    """
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and lowest <= value <= highest):
        number = "a whole number" if whole else "a number"
        raise ValueError(f"`{name}` must be {number} from {lowest:.15g} to {highest:.15g}, but it is {value!r}.")


def require_at_most(limit: int, size: int, formula: str) -> None:
    """Refuse a size that is too large. `formula` says in words how it was worked out."""
    if size > limit:
        raise ValueError(f"{formula} may be at most {limit:,}, but it is {size:,}. Lower one of them.")


def require_size(n_assets: int, max_order: int) -> None:
    require_between("n_assets", n_assets, 2, MAX_ASSETS, whole=True)
    require_between("max_order", max_order, 1, MAX_ORDER, whole=True)


def checked_fee(fee: float, name: str = "fee") -> float:
    if not (isinstance(fee, Real) and 0 <= float(fee) < FEE_BOUND):
        raise ValueError(f"`{name}` must be at least 0 and below {FEE_BOUND}, but it is {fee!r}. Write 0.1% as 0.001.")
    return float(fee)
