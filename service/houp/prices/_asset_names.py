"""Which asset a header, a symbol or a file's name stands for."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from houp.core import MAX_ASSETS_EVER, Universe, asset_key, escape_name, unescape_name
from houp.prices._words import QUOTE_CURRENCY, TICKER_TRIMMINGS, TITLE_ENDINGS, TITLE_PHRASES, TITLE_WORDS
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
_PAIR_START = re.compile(r"[^\W_]{2,5}[-_]")  # ETH_ in ETH_BTC
_QUOTE = re.compile(f"{QUOTE_CURRENCY}|BTC|ETH|BNB|GBP|JPY|CHF", re.IGNORECASE)
_CLASS_OR_EXCHANGE = re.compile(r"[_ ][a-z]|[-.][a-z]{1,2}", re.IGNORECASE)
_LONGEST_TICKER = 5
_MOST_WORDS, _MOST_WORDS_IN_A_NAME = 16, 4


class Names:
    """Matches names to a portfolio's assets. Without a portfolio, every name is an asset.

    Its `signals` count as assets here, since they may be a column, a file or a symbol as those are.
    """

    def __init__(
        self,
        universe: Universe | None,
        most_assets: int = MAX_ASSETS,
        cash: str | None = None,
        signals: Sequence[str] = (),
    ) -> None:
        self.universe = universe
        self.signals = {asset_key(name): name for name in signals}
        self.most_assets = most_assets
        self.cash = universe.assets[universe.cash] if universe and universe.cash is not None else cash
        self._first_spelling: dict[str, str] = {}
        self._by_loose_key: dict[str, str] = {}
        self._by_title: dict[str, str] = {}  # for the titles in which an asset was found among other words
        if universe:
            names = {
                name: asset
                for name in (*universe.assets, *universe.aliases, *signals)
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
        self.universe = self.universe and self.universe.extended(
            unescape_name(label) for label in labels if label and not self.signal(label)
        )

    def exact(self, label: str) -> str | None:
        """The portfolio's asset with this name or alias."""
        column = self.universe.column(unescape_name(label)) if self.universe else None
        return self.universe.assets[column] if self.universe and column is not None else self.signal(label)

    def signal(self, label: str) -> str | None:
        return self.signals.get(asset_key(unescape_name(label))) if self.signals else None

    def known(self, label: str) -> str | None:
        """The portfolio's asset that a label stands for, however a vendor spells it."""
        if not self.universe or len(label) > LONGEST_LABEL:
            return self.signal(label)
        ticker = re.sub(TICKER_TRIMMINGS, "", label.strip(), flags=re.IGNORECASE)
        base = re.sub(f"(?<=..)[-/_]?(?:{QUOTE_CURRENCY})$", "", ticker, flags=re.IGNORECASE)
        loose = (self._by_loose_key.get(_loose_key(name)) for name in (ticker, base) if name)
        return self.exact(label) or next(filter(None, loose), None) or self._by_title.get(label)

    def asset(self, label: str) -> str | None:
        """The asset that a label stands for. Without a portfolio, that is the label as it was first spelt."""
        if self.universe or self.signal(label):
            return self.known(label)
        name = unicodedata.normalize("NFC", unescape_name(label.strip()))  # macOS writes é as e and an accent
        return self._first_spelling.setdefault(asset_key(name), name) or None

    def in_title(self, title: str) -> str | None:
        """Find the label in a file's or sheet's name: one of the portfolio's if any, else the likeliest ticker.

        >>> [Names(None).in_title(title) for title in ("aaa_us_d", "Binance_AAA_d", "BRK-B Historical Data", "prices")]
        ['AAA', 'AAA', 'BRK-B', None]
        """
        *_, ticker = shorter = list(_trimmed(title.strip()))
        if known := next(filter(self.exact, shorter), None) or next(filter(self.known, shorter), None):
            return known
        return None if _NO_TICKER.fullmatch(ticker) else ticker.upper() if ticker.islower() else ticker

    def match_titles(self, files: Iterable[Sequence[str]]) -> None:
        """Find the portfolio's assets among the words of the files' titles. Each file has several, its own first.

        A title with no other ticker in it matches its asset. The rest, such as WIKI-AAPL, share out the assets that
        are left, if there is only one way to do that. Those that differ only in digits, as years do, count as one.
        """
        taken: set[str | None] = {self.cash}
        unsure: dict[tuple[str, frozenset[str]], list[str]] = defaultdict(list)
        for titles in files if self.universe else ():
            for title in titles:
                *_, ticker = shorter = list(_trimmed(title.strip()))
                if known := next(filter(None, map(self.known, shorter)), None):
                    taken.add(known)
                    break
                found = self._among_words(ticker)
                if len(found) == 1 and all(found.values()):
                    self._by_title[ticker] = min(found)
                    taken.add(min(found))
                elif found:
                    unsure[re.sub(r"\d", "", ticker), frozenset(found)].append(ticker)
                if found:
                    break
        groups = list(unsure)
        for asset, number in _only_matching([assets - taken for _, assets in groups]).items():
            self._by_title |= dict.fromkeys(unsure[groups[number]], asset)

    def _among_words(self, title: str) -> dict[str, bool]:
        """The assets that are whole words of a title, and for each whether the rest has no other ticker."""
        words = list(_SEPARATE_WORD.finditer(title))[:_MOST_WORDS]
        found: dict[str, bool] = {}
        spans: list[tuple[int, int]] = []
        for length in range(_MOST_WORDS_IN_A_NAME, 0, -1):
            for first, last in zip(words, words[length - 1 :], strict=False):
                start, end = first.start(), last.end()
                before, name, after = title[:start], title[start:end], title[end:]
                asset = self.known(name) or self.known(_JOINED_ENDING.sub("", name))
                if asset and asset != self.cash and not any(left <= start and end <= right for left, right in spans):
                    spans.append((start, end))
                    if not _is_part_of_a_name(before, name, after):
                        found[asset] = not _has_ticker(f"{before} {after}")
        return found


def _is_part_of_a_name(before: str, word: str, after: str) -> bool:
    """Whether a word of a title stands for something else than the asset of that name.

    That is so before a share class or an exchange, for the currency of a pair, and for a letter, such as D for days.

    >>> [_is_part_of_a_name(*title) for title in [("", "BRK", "-B"), ("ETH_", "BTC", ""), ("WIKI-", "AAPL", "")]]
    [True, True, False]
    """
    is_quote = _PAIR_START.fullmatch(before) and _QUOTE.fullmatch(word) and (before.isupper() or not after)
    return bool(is_quote or _CLASS_OR_EXCHANGE.fullmatch(after) or (before and len(word) == 1))


def _has_ticker(text: str) -> bool:
    capitals = [word for word in _SEPARATE_WORD.findall(text) if word.isupper()]
    return any(len(word) <= _LONGEST_TICKER and not _NO_OTHER_TICKER.fullmatch(word) for word in capitals)


def _only_matching(choices: Sequence[frozenset[str]]) -> dict[str, int]:
    """Give each asset the number of a title that may stand for it. Gives nothing unless just one way serves them all.

    >>> _only_matching([frozenset("AB"), frozenset("B")]), _only_matching([frozenset("AB"), frozenset("AB")])
    ({'A': 0, 'B': 1}, {})
    """
    titles: dict[str, set[int]] = defaultdict(set)
    for number, assets in enumerate(choices):
        for asset in assets:
            titles[asset].add(number)
    matching = {}
    while settled := next((asset for asset, own in titles.items() if len(own) == 1), None):
        matching[settled] = number = titles.pop(settled).pop()
        for asset in choices[number] & titles.keys():
            titles[asset].discard(number)
    return {} if titles else matching


def _loose_key(name: str) -> str:
    """Make vendors' spellings of a name equal: BRK.B and BRK-B, or BTC/USDT and BTCUSDT, but not AA.L and AAL."""
    return re.sub("[-/_ ]", ".", re.sub("(?<=[a-z]{3})[-/_](?=[a-z]{3})", "", asset_key(name)))


def _trimmed(title: str) -> Iterator[str]:
    """Yield a title, and then what is left of it as each word or date that is no ticker is taken off."""
    yield title
    while trimming := next((found for pattern in _TITLE_TRIMMINGS if (found := pattern.search(title))), None):
        title = title[: trimming.start()] + title[trimming.end() :]
        yield title
