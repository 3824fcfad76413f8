"""What users hand over from pandas and NumPy, taken in without loading either."""

from datetime import datetime, time
from typing import Any, Protocol, runtime_checkable


@runtime_checkable
class Frame(Protocol):
    """A pandas DataFrame, as far as it is needed, so that pandas is not."""

    @property
    def index(self) -> Any: ...

    @property
    def to_csv(self) -> Any: ...


_SMALLEST_DATE = 1000_01_01  # an index of smaller numbers only counts the rows


def frame_as_csv(frame: Frame) -> bytes:
    """Write a DataFrame with every digit. An index that only numbers the rows would pass for an asset, so it goes."""
    is_named = any(frame.index.names)
    is_data = is_named or frame.index.dtype.kind not in "iuf" or bool(frame.index.min() >= _SMALLEST_DATE)
    text: str = frame.to_csv(index=is_data, index_label=None if is_named else "date")
    return text.encode()


def as_python(value: Any) -> object:
    """Turn a NumPy or pandas value into a plain one. A midnight with no time zone is how they write a day."""
    if getattr(getattr(value, "dtype", None), "kind", None) == "M" and not value.ndim:
        value = value.astype("datetime64[us]")  # in nanoseconds it would become a whole number, like a step
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, datetime) and value.tzinfo is None and value.time() == time.min:
        return value.date()
    return value
