"""Which asset a header, a symbol or a file's name stands for."""

import re
from collections import Counter
from collections.abc import Iterator

from houp._assets import Universe, asset_key
from houp.prices._formulas import escape_name, unescape_name
from houp.prices._words import QUOTE_CURRENCY, TICKER_TRIMMINGS, TITLE_ENDINGS, TITLE_WORDS

_LONGEST_LABEL = 255
_DATE = r"(?:19|20)\d\d(?:[-_.]?\d\d){0,5}|\d\d?[-_.]\d\d?[-_.]\d{4}|\d{10,}"
_BAR_SIZE = r"\d+(?:[smhdw]|mo|min)|[MH]\d\d?|[DW]1"
_NOISE = f"(?:(?:{TITLE_WORDS})+|{_DATE}|{_BAR_SIZE})"
_TITLE_TRIMMINGS = [
    re.compile(pattern, re.IGNORECASE | re.VERBOSE)
    for pattern in (
        rf"\s*\(\d+\)$ | ,\s\d*[DWM]?(_\w+)?$ | \.us$ | -max$ | _(?:{TITLE_ENDINGS})$",
        rf"(?<=[^-_.\s]) [-_.\s]+ {_NOISE}$",
        rf"^(?:{_NOISE}|us(?=_)) [-_.\s]+ (?=\S)",
        r"^.*\s-\s(?=\S+$)",
    )
]
_NO_TICKER = re.compile(rf"(?:{TITLE_WORDS})+ | \d{{8,}} | ", re.IGNORECASE | re.VERBOSE)


class Names:
    """Matches names to a portfolio's assets. Without a portfolio, every name is an asset."""

    def __init__(self, universe: Universe | None) -> None:
        self.universe = universe
        self._first_spelling: dict[str, str] = {}
        self._unpunctuated: dict[str, str] = {}
        if universe:
            names = {
                name: asset
                for name in (*universe.assets, *universe.aliases)
                if (asset := self.exact(escape_name(name)))
            }
            uses = Counter(map(_unpunctuated, names))
            self._unpunctuated = {
                _unpunctuated(name): asset
                for name, asset in names.items()
                if uses[_unpunctuated(name)] == 1 and asset != self.cash
            }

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
        loose = (self._unpunctuated.get(_unpunctuated(name)) for name in (ticker, base) if name)
        return self.exact(label) or next(filter(None, loose), None)

    def asset(self, label: str) -> str | None:
        if self.universe:
            return self.known(label)
        name = unescape_name(label.strip())
        return self._first_spelling.setdefault(asset_key(name), name) or None

    def in_title(self, title: str) -> str | None:
        """The label in a file's or sheet's name: one of the portfolio's if there is one, else the likeliest ticker.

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


def _unpunctuated(name: str) -> str:
    """BRK.B, BRK-B and BRKB are one asset, and so are BTC/USDT and BTCUSDT."""
    return re.sub(r"(?<=\w)[-./_ ](?=\w)", "", asset_key(name))


def _trimmed(title: str) -> Iterator[str]:
    """A title, then ever less of it."""
    yield title
    while trimming := next((found for pattern in _TITLE_TRIMMINGS if (found := pattern.search(title))), None):
        title = title[: trimming.start()] + title[trimming.end() :]
        yield title
