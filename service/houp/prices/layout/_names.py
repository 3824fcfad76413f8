"""Which asset a header, a symbol or a file's name stands for."""

import re
from collections import Counter
from collections.abc import Iterator

from houp.core import MAX_ASSETS_EVER, Universe, asset_key, escape_name, unescape_name
from houp.prices.cells import QUOTE_CURRENCY, TICKER_TRIMMINGS, TITLE_ENDINGS, TITLE_PHRASES, TITLE_WORDS
from houp_engine.base import MAX_ASSETS

LONGEST_LABEL = 255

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

# For finding a known asset among the other words of a title.
_NO_OTHER_TICKER = re.compile(rf"{_WORDS} | {_BAR_SIZE} | v\d+ | csv | eod", re.IGNORECASE | re.VERBOSE)
_SEPARATE_WORD = re.compile(r"[^-\s_.,()\[\]]+")
# What may follow a ticker with no space: MetaTrader's minutes in a bar, as in EURUSD1440, or a bar's size or a date.
_JOINED_ENDING = re.compile(
    r"(?<=[A-Za-z]{2})(?:1|5|15|30|60|240|1440|10080|43200|[MHDW]\d\d?|(?i:daily|weekly)|\d{8})$"
)
_PAIR = re.compile("[a-z]{3,4}-[a-z]{3,4}")  # such as eth-btc
_CLASS_OR_EXCHANGE = re.compile(r"(?:[_ ][a-z]|[-.][a-z]{1,2})(?![^\W_])", re.IGNORECASE)
_LONGEST_TICKER = 5
_MOST_WORDS, _MOST_WORDS_IN_A_NAME = 16, 4


class Names:
    """Matches names to a portfolio's assets. Without a portfolio, every name is an asset."""

    def __init__(self, universe: Universe | None, most_assets: int = MAX_ASSETS) -> None:
        self.universe = universe
        self.most_assets = most_assets
        self._first_spelling: dict[str, str] = {}
        self._by_loose_key: dict[str, str] = {}
        self._by_title: dict[str, str] = {}  # for the titles in which an asset was found among other words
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
        if not self.universe or len(label) > LONGEST_LABEL:
            return None
        ticker = re.sub(TICKER_TRIMMINGS, "", label.strip(), flags=re.IGNORECASE)
        base = re.sub(f"(?<=..)[-/_]?(?:{QUOTE_CURRENCY})$", "", ticker, flags=re.IGNORECASE)
        loose = (self._by_loose_key.get(_loose_key(name)) for name in (ticker, base) if name)
        return self.exact(label) or next(filter(None, loose), None) or self._by_title.get(label)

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
        if self.universe and (asset := self._among_words(ticker)):
            self._by_title[ticker] = asset
            return ticker
        return None if _NO_TICKER.fullmatch(ticker) else ticker.upper() if ticker.islower() else ticker

    def _among_words(self, title: str) -> str | None:
        """Find the one asset that a title names among other words, unless those may make it another asset."""
        words = list(_SEPARATE_WORD.finditer(title))[:_MOST_WORDS]
        found = [
            (first.start(), last.end(), asset)
            for length in range(_MOST_WORDS_IN_A_NAME, 0, -1)
            for first, last in zip(words, words[length - 1 :], strict=False)
            if len(name := title[first.start() : last.end()]) > 1
            and (asset := self.known(name) or self.known(_JOINED_ENDING.sub("", name)))
        ]
        if not found:
            return None
        start, end, asset = found[0]  # the longest
        names_another = any(other != asset and (left < start or right > end) for left, right, other in found)
        is_pair = _PAIR.fullmatch(title)
        return None if names_another or is_pair or _may_change_ticker(title[:start], title[end:]) else asset


def _may_change_ticker(before: str, after: str) -> bool:
    """Whether the text around a ticker has another ticker in it, or goes on with a share class or an exchange.

    >>> [_may_change_ticker(*around) for around in [("ETH_", ""), ("", " b"), ("", ".de"), ("my ", "_BACKUP_2")]]
    [True, True, True, False]
    """
    capitals = [word for word in _SEPARATE_WORD.findall(f"{before} {after}") if word.isupper()]
    has_ticker = any(len(word) <= _LONGEST_TICKER and not _NO_OTHER_TICKER.fullmatch(word) for word in capitals)
    return has_ticker or bool(_CLASS_OR_EXCHANGE.match(after))


def _loose_key(name: str) -> str:
    """Make vendors' spellings of a name equal: BRK.B and BRK-B, or BTC/USDT and BTCUSDT, but not AA.L and AAL."""
    return re.sub("[-/_ ]", ".", re.sub("(?<=[a-z]{3})[-/_](?=[a-z]{3})", "", asset_key(name)))


def _trimmed(title: str) -> Iterator[str]:
    """Yield a title, and then what is left of it as each word or date that is no ticker is taken off."""
    yield title
    while trimming := next((found for pattern in _TITLE_TRIMMINGS if (found := pattern.search(title))), None):
        title = title[: trimming.start()] + title[trimming.end() :]
        yield title
