"""Turns a backtest's data into the files that a server would be sent, so that one reader judges both."""

import csv
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from houp.core import Upload, counted, frame_as_csv, quoted
from houp.errors import InvalidRequest

if TYPE_CHECKING:
    import pandas as pd

_Path = str | os.PathLike[str]
Data: TypeAlias = "pd.DataFrame | ArrayLike | _Path | Sequence[_Path]"


def paths_in(data: Data) -> list[Path]:
    """The files that `data` names; none if it is a table."""
    items = data if isinstance(data, list | tuple) else [data]
    paths = [Path(item) for item in items if isinstance(item, str | os.PathLike)]
    return paths if len(paths) == len(items) else []


def table_upload(table: Data, assets: Sequence[str] | None) -> Upload:
    """A DataFrame or an array as CSV, with every digit. `assets` name an array's columns."""
    if _is_frame(table):
        return Upload("the DataFrame", frame_as_csv(table))
    return Upload("the array", _array_as_csv(table, assets).encode())


def numbered_columns(data: Data) -> list[str] | None:
    """The labels of a DataFrame that numbers its columns. Unless told of them, a reader takes them for values."""
    return [str(label) for label in data.columns] if _is_frame(data) and data.columns.dtype.kind in "iu" else None


def _is_frame(data: Data) -> TypeGuard["pd.DataFrame"]:
    pandas = sys.modules.get("pandas")  # whoever holds a DataFrame has imported it
    return pandas is not None and isinstance(data, pandas.DataFrame)


def _array_as_csv(table: Data, assets: Sequence[str] | None) -> str:
    rule = "`data` must be a DataFrame, paths, or an array with a row for each step and a column for each asset"
    try:
        values = np.asarray(table, dtype=np.float64)
    except (TypeError, ValueError):
        raise InvalidRequest(f"{rule}, but it is {quoted(table)}.", "data") from None
    if values.ndim != 2:
        raise InvalidRequest(f"{rule}, but its shape is {values.shape}.", "data")
    width = values.shape[1]
    if assets is not None and len(assets) != width:
        raise InvalidRequest(
            f"`assets` names the columns of an array, but there are {counted(len(assets), 'name')} for "
            f"{counted(width, 'column')}. Give one for each.",
            "assets",
        )
    text = io.StringIO()
    writer = csv.writer(text)
    # Zeros in front make the names sort as the columns do.
    writer.writerow(assets or [f"asset_{column:0{len(str(width))}}" for column in range(1, width + 1)])
    writer.writerows(values.tolist())
    return text.getvalue()
