"""From the names in a request to the columns of a portfolio's assets, and back."""

from collections.abc import Sequence

import numpy as np

from houp.core import listed
from houp.errors import InvalidRequest, Remedy
from houp.store import Head
from houp_engine.base import Mask


def columns_by_name(head: Head, names: Sequence[str], field: str, *remedies: Remedy) -> dict[int, str]:
    """Map each asset's column to the name that means it. Every name must mean an asset, and no two the same one.

    The `remedies` are for a name that is not known.
    """
    found: dict[int, str] = {}
    for name in names:
        column = head.universe.column(name)
        if column is None:
            raise InvalidRequest(
                f"`{field}` may name only the assets of {head.name} ({listed(names_of(head, head.latest.held[0]))}), "
                f"but it names {name}. Check the spelling, or make it an alias.",
                field,
                remedies,
            )
        if column in found:
            raise InvalidRequest(
                f"`{field}` may name an asset once, but {found[column]} and {name} both mean "
                f"{head.setup.assets[column]}. Remove one.",
                field,
            )
        found[column] = name
    return found


def is_cash(head: Head) -> Mask:
    return np.asarray(np.arange(len(head.setup.assets)) == head.universe.cash)


def names_of(head: Head, chosen: Mask) -> list[str]:
    return [head.setup.assets[column] for column in np.flatnonzero(chosen)]
