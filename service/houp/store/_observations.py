"""How the log is kept: one row of the table `observations` for each step."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from houp.core import DAYS, TIMES, Log

_FLOAT = np.dtype("<f8")


def encode_log(log: Log) -> Iterator[tuple[int, int | None, bytes, bytes | None, bytes | None]]:
    """Rows of (step, date, relatives, prices, untraded)."""
    dated, priced, gaps = (~np.isnat(log.dates)).tolist(), log.priced.tolist(), log.untraded.sum(axis=1).tolist()
    microseconds = log.dates.astype(TIMES).astype(np.int64).tolist()
    relatives, prices = log.relatives.astype(_FLOAT, copy=False), log.prices.astype(_FLOAT, copy=False)
    for row in range(len(log)):
        yield (
            log.first_step + row,
            microseconds[row] if dated[row] else None,
            relatives[row].tobytes(),
            prices[row].tobytes() if priced[row] else None,
            log.untraded[row].tobytes() if gaps[row] else None,
        )


def decode_log(rows: Sequence[Any], intraday: bool) -> Log:
    """The inverse of `encode_log`, for at least one row."""
    n_assets = len(rows[0].relatives) // _FLOAT.itemsize
    unknown, all_traded = np.full(n_assets, np.nan, _FLOAT).tobytes(), bytes(n_assets)
    return Log(
        first_step=rows[0].step,
        dates=np.array([row.date for row in rows], TIMES).astype(TIMES if intraday else DAYS),
        relatives=np.frombuffer(b"".join(row.relatives for row in rows), _FLOAT).reshape(-1, n_assets),
        prices=np.frombuffer(b"".join(row.prices or unknown for row in rows), _FLOAT).reshape(-1, n_assets),
        untraded=np.frombuffer(b"".join(row.untraded or all_traded for row in rows), bool).reshape(-1, n_assets),
    )
