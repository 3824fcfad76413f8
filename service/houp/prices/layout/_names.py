"""Which asset a header, a symbol or a file's name stands for."""

import re
from collections import Counter
from collections.abc import Iterator

from houp.core import MAX_ASSETS_EVER, Universe, asset_key, escape_name, unescape_name
from houp.prices.cells import QUOTE_CURRENCY, TICKER_TRIMMINGS, TITLE_ENDINGS, TITLE_PHRASES, TITLE_WORDS
from houp_engine.base import MAX_ASSETS

_LONGEST_LABEL = 255
_WORDS = f"(?:{TITLE_WORDS}){{1,3}}"
_YEAR = r"(?:19|20)\d\d"
_DATE = rf"{_YEAR}(?:[-_.]?\d\d){{1,5}} | \d\d?[-_.]\d\d?[-_.]\d{{4}} | \d{{10,}}"
_BAR_SIZE = r"\d+(?:[smhdw]|mo|min|day) | [MH]\d\d? | [DW]1"
_TITLE_TRIMMINGS = [
    re.compile(pattern, re.IGNORECASE | re.VERBOSE)
    for pattern in (
        TITLE_PHRASES,
        rf"\s*\(\d+\)$ | ,\s\d*[DWM]?(_\w+)?$ | \.us$ | -max$ | _(?:{TITLE_ENDINGS})$",
        rf"(?<=[^-_.\s]) [-_.\s]+ (?:{_WORDS}|{_DATE}|{_YEAR}|{_BAR_SIZE})$",
        rf"^(?:{_WORDS}|{_DATE}|us(?=_)) (?!\.[a-z]{{1,2}}$ | \s\d{{3}}$) [-_.\s]+ (?=\S)",  # not BATS.L
        r"^.*\s-\s(?=(?-i:[^a-z\s]+)$)",  # a spreadsheet's name before its sheet's
    )
]
_NO_TICKER = re.compile(rf"(?:{_WORDS} | \d{{8,}} | {_YEAR}(?:[-_]\d\d)+)?", re.IGNORECASE | re.VERBOSE)


class Names:
    """Matches names to a portfolio's assets. Without a portfolio, every name is an asset."""

    def __init__(self, universe: Universe | None, most_assets: int = MAX_ASSETS) -> None:
        self.universe = universe
        self.most_assets = most_assets
        self._first_spelling: dict[str, str] = {}
        self._by_loose_key: dict[str, str] = {}
        if universe:
            names = {
                name: asset
                for name in (*universe.assets, *universe.aliases)
                if (asset := self.exact(escape_name(name)))
            }
            uses = Counter(map(_loose_key, names))
            self._by_loose_key = {
                _loose_key(name): asset
                for name, asset in names.items()
                if uses[_loose_key(name)] == 1 and asset != self.cash
            }

    def admit(self, labels: list[str]) -> None:
        """Take these labels as assets too. An exported log has a column for every asset that was ever held."""
        self.most_assets = MAX_ASSETS_EVER
        self.universe = self.universe and self.universe.extended(map(unescape_name, filter(None, labels)))

    @property
    def cash(self) -> str | None:
        return self.universe.assets[self.universe.cash] if self.universe and self.universe.cash is not None else None

    def exact(self, label: str) -> str | None:
        """The portfolio's asset with this name or alias."""
        column = self.universe.column(unescape_name(label)) if self.universe else None
        return self.universe.assets[column] if self.universe and column is not None else None

    def known(self, label: str) -> str | None:
        """The portfolio's asset that a label stands for, however a vendor spells it."""
        if not self.universe or len(label) > _LONGEST_LABEL:
            return None
        ticker = re.sub(TICKER_TRIMMINGS, "", label.strip(), flags=re.IGNORECASE)
        base = re.sub(f"(?<=..)[-/_]?(?:{QUOTE_CURRENCY})$", "", ticker, flags=re.IGNORECASE)
        loose = (self._by_loose_key.get(_loose_key(name)) for name in (ticker, base) if name)
        return self.exact(label) or next(filter(None, loose), None)

    def asset(self, label: str) -> str | None:
        """The asset that a label stands for. Without a portfolio, that is the label as it was first spelt."""
        if self.universe:
            return self.known(label)
        name = unescape_name(label.strip())
        return self._first_spelling.setdefault(asset_key(name), name) or None

    def in_title(self, title: str) -> str | None:
        """Find the label in a file's or sheet's name: one of the portfolio's if any, else the likeliest ticker.

        >>> [Names(None).in_title(title) for title in ("aaa_us_d", "Binance_AAA_d", "BRK-B Historical Data", "prices")]
        ['AAA', 'AAA', 'BRK-B', None]
        """
        *_, ticker = shorter = list(_trimmed(title.strip()))
        if known := next(filter(self.exact, shorter), None) or next(filter(self.known, shorter), None):
            return known
        # A word among others counts, unless one of them could be the ticker or a share class: ETH_BTC, BRK B.
        words: list[str] = re.findall(r"[^\s_,()\[\]]+", ticker)
        found = [word for word in words if len(word) > 1 and self.known(word)]
        if len(found) == 1 and not any(word.isupper() or len(word) == 1 for word in words if word not in found):
            return found[0]
        return None if _NO_TICKER.fullmatch(ticker) else ticker.upper() if ticker.islower() else ticker


def _loose_key(name: str) -> str:
    """Make vendors' spellings of a name equal: BRK.B and BRK-B, or BTC/USDT and BTCUSDT, but not AA.L and AAL."""
    return re.sub("[-/_ ]", ".", re.sub("(?<=[a-z]{3})[-/_](?=[a-z]{3})", "", asset_key(name)))


def _trimmed(title: str) -> Iterator[str]:
    """Yield a title, and then what is left of it as each word or date that is no ticker is taken off."""
    yield title
    while trimming := next((found for pattern in _TITLE_TRIMMINGS if (found := pattern.search(title))), None):
        title = title[: trimming.start()] + title[trimming.end() :]
        yield title
