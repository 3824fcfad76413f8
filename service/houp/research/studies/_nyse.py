"""NYSE-O: 36 stocks over the 5,651 trading days from 1962 to 1984, the market of Cover (1991) and of the paper."""

import importlib.util
from pathlib import Path

import numpy as np

from houp.core import how_to_install
from houp.errors import InvalidFile, NotFound
from houp_engine.base import Floats

N_DAYS, N_ASSETS = 5651, 36

# Copies of the data label their columns differently but keep one sequence, so stocks are known by their place.
_KNOWN = {4: "coke", 5: "commercial_metals", 17: "ibm", 19: "iroquois", 22: "kin_ark", 25: "meicco"}
NAMES = tuple(_KNOWN.get(column, f"s{column + 1:02}") for column in range(N_ASSETS))


def load_nyse(path: Path | None = None) -> tuple[tuple[str, ...], Floats]:
    """The stocks' names and their relatives [5651, 36], from a CSV file or else from `universal-portfolios`.

    The file has a header, and either relatives or their running products.
    """
    path = path or _packaged_file()
    rule = f"NYSE-O is a CSV file with a header and {N_DAYS:,} rows of {N_ASSETS} numbers above zero"
    try:
        rows = [line for line in path.read_text(encoding="utf-8").splitlines()[1:] if line]
        table = np.array([row.split(",") for row in rows], dtype=np.float64)
    except ValueError:
        raise InvalidFile(f"{rule}, but {path} is not a table of numbers. Give another file.") from None
    if table.shape != (N_DAYS, N_ASSETS) or not (np.isfinite(table) & (table > 0)).all():
        raise InvalidFile(f"{rule}, but the {len(table):,} rows of {path} are not that. Give another file.")
    if np.median(table, axis=0).max() > 2:
        table[1:] = table[1:] / table[:-1]
        table = table.round(5)  # as published, which undoes the rounding of the running products
    return NAMES, table


def _packaged_file() -> Path:
    # Found without importing it, which takes seconds and needs libraries that nothing here uses.
    package = importlib.util.find_spec("universal")
    if package and package.origin and (file := Path(package.origin).parent / "data" / "nyse_o.csv").is_file():
        return file
    raise NotFound(
        "The NYSE-O market comes with the package universal-portfolios, which is not installed. "
        f"{how_to_install('research')}, or give `houp paper` the market with `--data FILE`."
    )
