"""What users name and send: portfolios, assets, kinds of values, splits and strategies.

This loads no NumPy, so that the client can share it.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from fractions import Fraction
from typing import Literal, NamedTuple

from houp.core._messages import quoted
from houp.errors import InvalidRequest
from houp_engine import base

NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"

_NAME = re.compile(NAME_PATTERN)


def check_name(name: str, of: str = "A portfolio") -> None:
    if not _NAME.fullmatch(name):
        raise InvalidRequest(
            f"{of}'s name is 1 to 64 of A-Z a-z 0-9 . _ - and starts with a letter or digit, "
            f"but this is {quoted(name)}. Choose another.",
            "name",
        )


# Asset names: which are allowed, and when two of them are the same

MAX_ASSETS_EVER = 5000
MAX_SIGNALS = 100
MAX_NAME_LENGTH = 64


def is_asset_name(name: str) -> bool:
    return 1 <= len(name) <= MAX_NAME_LENGTH and name.isprintable()


def asset_key(name: str) -> str:
    """What is compared when two names are matched.

    >>> asset_key(" Brk.B ")
    'brk.b'
    """
    return unicodedata.normalize("NFC", name.strip().casefold())


class Universe:
    """Every asset that a portfolio has named, in the sequence first given, with the other names that they go by."""

    def __init__(
        self, assets: Sequence[str], aliases: Mapping[str, str] | None = None, cash_asset: str | None = None
    ) -> None:
        self.assets = tuple(assets)
        self.aliases = dict(aliases or {})
        keys = [asset_key(asset) for asset in assets]
        self._columns = {key: column for column, key in enumerate(keys)}
        self._columns |= {asset_key(alias): self._columns[asset_key(asset)] for alias, asset in self.aliases.items()}
        self._exact = {asset: column for column, asset in enumerate(assets)}  # the usual case, which needs no key
        self.cash = None if cash_asset is None else self.column(cash_asset)

    def column(self, name: str) -> int | None:
        """The place in `assets` of the asset with this name or alias."""
        return self._exact[name] if name in self._exact else self._columns.get(asset_key(name))

    def key(self, name: str) -> int | str:
        """What all names of one asset have in common, whether or not it is in this universe."""
        column = self.column(name)
        return asset_key(name) if column is None else column

    def extended(self, names: Iterable[str]) -> "Universe":
        """This universe, followed by those of the names that it does not know."""
        new = {asset_key(name): name for name in names if self.column(name) is None}
        cash_asset = None if self.cash is None else self.assets[self.cash]
        return Universe([*self.assets, *new.values()], self.aliases, cash_asset) if new else self


# The numbers of a market, and their large moves

# A rise of 1.2% is 1.012 as `relatives`, 0.012 as `returns` and 1.2 as `percent`.
Kind = Literal["prices", "relatives", "returns", "percent"]


DEFAULT_MAX_MOVE = 3.0
DOUBTFUL_MOVE = 1.4


class Split(NamedTuple):
    asset: str
    day: date  # the first on which the new shares trade
    ratio: float  # new shares for each old one

    def __str__(self) -> str:
        """As `splits` takes it, such as AAA:2024-03-14:1/3."""
        return f"{self.asset}:{self.day}:{Fraction(self.ratio).limit_denominator(10**9)}"


# The ways in which a Python program may name a strategy


def strategy_as_sent(strategy: object, /, **parameters: object) -> object:
    """A text, a mapping or a built-in strategy, with any parameters that stood beside it, as a server takes it.

    >>> strategy_as_sent("olmar(window=10)", epsilon=5)
    {'kind': 'olmar', 'window': 10, 'epsilon': 5}
    """
    if strategy is None or (isinstance(strategy, str) and not parameters):
        return strategy
    if isinstance(strategy, Mapping):
        return {**strategy, **parameters}
    if isinstance(strategy, str):
        try:
            return base.read_text(strategy) | parameters
        except ValueError as error:
            raise InvalidRequest(str(error), "strategy") from None
    if isinstance(strategy, base.Method) and base.is_plain(strategy):
        return base.settings_of(strategy) | parameters
    raise InvalidRequest(
        f"`strategy` must be text, a mapping or an instance of a built-in strategy, but it is {strategy!r:.70}. "
        "A server knows your own strategy by the name that it serves it under.",
        "strategy",
    )
