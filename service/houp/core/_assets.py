"""Asset names: which are allowed, and when two of them are the same."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence

MAX_ASSETS_EVER = 5000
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
