"""The words that files use, as data. To teach the reader a new header or language, add to these tables."""

import re
import unicodedata
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError


class Role(Enum):
    """What a header says that its column holds."""

    DATE = auto()
    CLOCK = auto()  # a time of day, or a whole timestamp
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    STEP = auto()
    COUNTER = auto()
    SYMBOL = auto()
    NAME = auto()  # may hold the asset, or only describe it
    CLOSE = auto()
    RETURN = auto()
    VALUE = auto()  # of no stated kind
    RANGE = auto()  # a bar's open, high or low
    OTHER = auto()
    SUMMARY = auto()


VALUE_ROLES = (Role.CLOSE, Role.RETURN, Role.VALUE)
FIELD_ROLES = (*VALUE_ROLES, Role.RANGE, Role.OTHER)
TIME_ROLES = (Role.DATE, Role.CLOCK, Role.YEAR, Role.MONTH, Role.DAY)
NAME_ROLES = (Role.SYMBOL, Role.NAME)

# Words are in lower case, without accents, spaces or punctuation. Of two in one table, the earlier is preferred.
_HEADERS = {
    Role.DATE: """
        date dates datum data fecha dato paivamaara tarih дата 日付 日期 날짜 일자 tradedate tradingdate tradingday
        pricedate observationdate navdate asof asofdate businessdate dlycaldt mthcaldt datadate handelstag
        effectivedate exchangedate valuationdate dtyyyymmdd yyyymmdd yyyymm datetime dt timeperiod period opentime
        timeopen starttime snappedat gmttime utctime localtime timestamp ts tsevent unix unixtime unixtimestamp epoch
        closetime timeclose windowstart
    """,
    Role.CLOCK: "time zeit uhrzeit heure hora ora czas tijd",
    Role.YEAR: "year jahr annee",
    Role.MONTH: "month monat mois",
    Role.DAY: "day tag jour dia",
    Role.STEP: "step",
    Role.COUNTER: "index unnamed row rownumber no nr sno",
    Role.SYMBOL: """
        symbol ticker symbols tickers tickersymbol sym tic asset symbole simbolo instrument security stock pair ric
        tckrsymb secid tscode tradingcode wertpapier ativo 股票代码 证券代码
    """,
    Role.NAME: "name code id assetid fund coin market variable seriesid isin permno level1 company",
    Role.CLOSE: """
        adjclose totreturnindexgrossdvds totreturnindexnetdvds totalreturnindex totalreturnsindex adjusted adj
        splitadjusted
        close closelast closeprice closingprice priceclose closing lastclose pxlast schluss schlusskurs cloture
        coursdecloture cierre chiusura fechamento slot slotkoers zamkniecie stangningskurs kapanis закрытие 終値
        收盘 收盘价 收盤 收盤價 收市 收市價 종가 clot stangning clspric closep settle settlement
        last lastprice latest ltp tradeprice zuletzt letzter dernier ultimo ostatnio laatste senaste viim terakhir
        price prices priceusd shareprice unitprice kurs preis prix cours precio prezzo preco koers cena цена simdi
        nav navpershare netassetvalue rucknahmepreis indexlevel indexvalue
    """,
    Role.RETURN: """
        return returns ret totalreturn dailyreturn simplereturn pctchange relative relatives pricerelative rendite
        dlyret mthret
    """,
    Role.VALUE: "value values obsvalue wert valeur valor rate level",
    Role.RANGE: """
        open high low openprice highprice lowprice pxopen pxhigh pxlow adjopen adjhigh adjlow eroffn eroffnung erster
        hoch tief ouverture ouv plushaut plusbas apertura abertura maximo minimo massimo otwarcie najwyzszy najnizszy
        openingprice haut bas 开盘 开盘价 最高 最高价 最低 最低价 始値 高値 安値
    """,
    Role.OTHER: """
        volume vol volumen wolumen adjvolume pxvolume totalvolume quotevolume turnover umsatz trades tradecount
        tickvol openint openinterest marketcap vwap bid ask spread prevclose previousclose change changepercent chg
        logreturn dividend dividends divcash dividendamount capitalgains split splits stocksplits splitfactor
        splitcoefficient currency exchange series per weight weights shares quantity units decimals
        volumes netchange sharesoutstanding netassets totalnetassets
        note notes comment weekday week 成交量 成交额 出来高
    """,
    Role.SUMMARY: """
        total totals subtotal grandtotal sum summe gesamt totale totaal suma average avg mean median durchschnitt
        mittelwert moyenne promedio min max minimum maximum std stdev stddev count
        highest lowest variance volatility sharpe ytd cagr deviation gesamtergebnis totalgeneral eindtotaal
    """,
}

# In a header these describe the values below them, as "Unit, Currency, Currency" does. They name no field.
PROPERTIES = frozenset(["currency", "units", "exchange", "series"])

# Beside any word for a close, these say that it is adjusted. They too are written without accents or spaces.
_ADJUSTED = re.compile(
    "(?:splits?(?:and)?|dividends?|fully)*"
    "(?:adj(?:usted|ustment)?|ajus(?:t(?:ee?|ad[oa]))?|aggiustat[oa]|(?:bereinigt|berichtigt|angepasst)(?:er)?"
    "|rettificat[oa]|aangepaste?|justerad|調整後|經調整|[前后]?复权|수정)(?:for(?:splits?|dividends?|and)+)?"
)
_NO_ADJUSTED_CLOSE = re.compile(
    "(?:un|non|not)adj|open|high|low|vol|factor|flag|beta|eps|ebit|earning|income|margin|ratio|spread|yield|ma?r?ke?tcap"
)
# Each of these is also a ticker, so they count as the fields of a bar only where o, h, l and c are all there.
BAR_LETTERS = {
    "o": "open",
    "h": "high",
    "l": "low",
    "c": "close",
    "v": "volume",
    "vw": "vwap",
    "n": "trades",
    "t": "ts",
}

_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari styczen stycznia",
    "february februar fevrier febrero febbraio fevereiro februari luty lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca",
    "april avril abril aprile kwiecien kwietnia",
    "may mai mayo maggio maio mei maj maja",
    "june juni juin junio giugno junho czerwiec czerwca",
    "july juli juillet julio luglio julho lipiec lipca",
    "august aout agosto augustus augusti sierpien sierpnia",
    "september septembre septiembre settembre setembro wrzesien wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernik pazdziernika",
    "november novembre noviembre novembro listopad listopada",
    "december dezember decembre diciembre dicembre dezembro desember grudzien grudnia",
)

ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "CET": 1, "CEST": 2, "JST": 9}
# A header names one zone for all the year, so there EST and CET are taken to include summer time.
_HEADER_ZONES = {
    **dict.fromkeys(["ET", "EST", "EDT"], "America/New_York"),
    **dict.fromkeys(["PT", "PST", "PDT"], "America/Los_Angeles"),
    **dict.fromkeys(["CET", "CEST", "MEZ"], "Europe/Berlin"),
    **dict.fromkeys(["EET", "EEST"], "Europe/Athens"),
    "JST": "Asia/Tokyo",
}
_UTC_IN_HEADER = re.compile(r"(?:(?<![A-Za-z])(?i:utc|gmt)|(?<=[a-z])[UG](?i:tc|mt))(?: ?([-+])([01]?\d):?([0-5]\d)?)?")

# Cells that say that there is no value, in lower case.
_GAPS = r". .. - -- --- – — na n/a n.a. nan <na> null none nd \n #n/a #na #nv k.a."
GAPS = frozenset(["", "#n/a n/a", *_GAPS.split()])
GAP_CODES = (-99.99, -999.0)  # numbers that stand for a gap, but only among returns
GAP_LETTERS = frozenset(["B", "C"])  # CRSP's reasons for having no return, such as that it is a stock's first day
# A dividend or a split, which a web page of prices shows on a row of its own.
_EVENT = re.compile(r"\d[\d.,:/]* (?:dividend|(?:stock )?split|capital gain)s?", re.IGNORECASE)

# The signs that each currency may have beside its code.
_CURRENCY_SIGNS = """
    USD $ US$ USDT, CAD $ C$ CA$, AUD $ A$ AU$, NZD $ NZ$, HKD $ HK$, SGD $ S$, BRL $ R$, EUR €, GBP £ GBp GBX,
    JPY ¥ 円, CNY ¥, INR ₹, PLN zł, CHF Fr., TRY ₺ TL, SEK kr kr., NOK kr kr., DKK kr kr.
"""

# The rest are regular expressions.
CURRENCY = (
    r"(?:US|[ACRS]|HK|NZ|CA|AU)?\$|[€£¥₹₩₽₺₪₿円]|zł|Kč|kr\.?|Fr\.|USDT?|EUR|GBP|CHF|JPY|[CH][AK]D|AUD|PLN|[SND][EOK]K"
    "|Ft|TL|GBp|GBX|INR|CNY|BRL"
)
_CURRENCY_IN_HEADER = re.compile(rf"(?:[(\[]|\bin )({CURRENCY})[)\]]?$")
QUOTE_CURRENCY = "USD[TC]?|EUR"
# What a vendor adds to a ticker: NASDAQ:AAA, AAA.US, AAA US Equity, AAA (USD).
TICKER_TRIMMINGS = rf"^[A-Z]+:|\.US$|(?: [A-Z]{{2}})? (?:Equity|Index|Curncy|Comdty)$| ?[(\[](?:{CURRENCY}|%)[)\]]$"
# What a file's name says besides its asset.
TITLE_WORDS = """
    history|historical|historische|historiques?|hist[oó]ricos|hist|data|daten|donn[ée]es|datos|dati|dane|prices?|kurse?|quotes?|close|returns|stock|download|
    export|copy|table|chart|sheet[0-9]*|tabelle[0-9]*|feuil[0-9]*|portfolio|daily|weekly|monthly|hourly|minute|
    intraday|adjusted|ohlcv?|klines|yahoo|stooq|tiingo|binance|bitstamp|bitfinex|coinbase|kraken|gemini|
    coinmarketcap|macrotrends|nasdaq|nyse|amex|bats|xnas|xnys|xetr|historic|historyczne|dla|dados|storici|kopie|copie|copia|
    index|levels?|values?|series|performance|graph|report|results?|summary|overview|contents|worksheet|page[0-9]*
"""
# Words that could be tickers, but not in these places: FUND_US_ARCX_AAA, "LSE_DLY_AAA, 1D", Quote-Equity-AAA-EQ-….
TITLE_PHRASES = r"""
    (?:stock|fund|index)_[a-z]{2}_[a-z]{4}_ | ^(?-i:[A-Z]+_(?:DLY_)?)(?=.+,\s\d*[DWM]?(?:_\w+)?$) |
    ^quote-equity- | -eq-[\d-]+to-[\d-]+$ | \setf(?=\sstock\s) | \.last$
"""
TITLE_ENDINGS = "d|w|m|day|us|uk|de|jp|hk|60|240|720|1440"  # only after an underscore: BRK-B and SAP.DE stay whole


class Word(NamedTuple):
    """The meaning of a header."""

    role: Role
    rank: int  # lower is better


_WORDS = {
    text: Word(role, rank)
    for rank, (role, text) in enumerate((role, text) for role, texts in _HEADERS.items() for text in texts.split())
}
CLOSE_RANK = _WORDS["close"].rank
UNKNOWN_RANK = 10**6
_LONGEST_LABEL = 80
_TOOLTIP = re.compile(r"(?<=Close) ?(?:Adjusted c|C)lose price adjusted for .*")  # comes along when a page is copied
_TRIMMINGS = re.compile(rf"^\d[ab]?\. |[.:] ?\d+$|\s*[(\[].*[)\]]$|[ _](?:in )?(?:{CURRENCY}|UTC|GMT)$", re.IGNORECASE)


def plain(text: str) -> str:
    """Reduce a text to the form of the tables above: lower case, without accents, spaces or punctuation.

    >>> plain("Clôture ajustée*")
    'clotureajustee'
    """
    return unicodedata.normalize("NFC", "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold()))))


def header_word(label: str) -> Word | None:
    """Look up what a label means, with or without a number or unit beside it.

    >>> header_word("4. close") == header_word("<CLOSE>") == header_word("Close (USD)") != header_word("Adj Close")
    True
    """
    return _header_word(label) if len(label := _TOOLTIP.sub("", label)) <= _LONGEST_LABEL else None


def hints_at_adjusted_close(label: str) -> bool:
    return bool(_ADJUSTED.search(plain(label))) and not _NO_ADJUSTED_CLOSE.search(plain(label))


def is_adjusted_close(label: str) -> bool:
    word = header_word(label)
    return word.role is Role.CLOSE and word.rank < CLOSE_RANK if word else hints_at_adjusted_close(label)


def currency_in(label: str) -> str:
    """The currency that a header states, as in AAA (EUR) or Close in €, or nothing."""
    return found[1] if (found := _CURRENCY_IN_HEADER.search(label)) else ""


def zone_in(label: str) -> tzinfo | None:
    """The time zone that a header states.

    >>> [str(zone_in(label)) for label in ("Gmt time", "Time (UTC+5:30)", "Time (ET)", "Date (Asia/Seoul)", "Date")]
    ['UTC', 'UTC+05:30', 'America/New_York', 'Asia/Seoul', 'None']
    """
    if found := _UTC_IN_HEADER.search(label):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    for word in re.findall(r"[A-Z][a-z]+/[A-Za-z_]+|[A-Z]+", label):
        if word in _HEADER_ZONES or "/" in word:
            with suppress(ZoneInfoNotFoundError, OSError):  # such as Date/Time
                return ZoneInfo(_HEADER_ZONES.get(word, word))
    return None


def could_be_ticker(label: str) -> bool:
    """Whether a label may be a ticker even if it is also a word, as LOW, OPEN and NAV are."""
    return label.isupper() and label.isalpha() and len(label) <= 4


def is_currency(label: str) -> bool:
    return bool(re.fullmatch(CURRENCY, label))


def currencies_of(sign: str) -> set[str]:
    """The currencies that a sign or a code may stand for.

    >>> currencies_of("€"), sorted(currencies_of("¥")), currencies_of("₩")
    ({'EUR'}, ['CNY', 'JPY'], {'₩'})
    """
    return {signs[0] for signs in map(str.split, _CURRENCY_SIGNS.split(",")) if sign in signs} or {sign}


def role_of(label: str) -> Role | None:
    word = header_word(label)
    return word.role if word else None


@lru_cache(maxsize=4096)
def _header_word(label: str) -> Word | None:
    text, trimmed = plain(label), plain(_TRIMMINGS.sub("", label.strip()))
    bare = _WORDS.get(_ADJUSTED.sub("", text)) or _WORDS.get(_ADJUSTED.sub("", trimmed))
    if not (bare and bare.role is Role.CLOSE and hints_at_adjusted_close(label)):
        return _WORDS.get(text) or _WORDS.get(trimmed)
    return _WORDS["splitadjusted" if "split" in text and "div" not in text else "adjclose"]


@lru_cache(maxsize=256)
def month_number(name: str) -> int | None:
    """The month that a name or its first letters stand for, if it is only one.

    >>> month_number("Mär"), month_number("Sept"), month_number("jui")
    (3, 9, None)
    """
    start = plain(name)
    months = [number for number, names in enumerate(_MONTHS, start=1) if f" {start}" in f" {names}"]
    return months[0] if len(months) == 1 and len(start) >= 3 else None


def is_gap(cell: str) -> bool:
    return cell.strip().lower() in GAPS or is_event(cell)


def is_event(cell: str) -> bool:
    """Whether a cell announces a dividend or a split in place of a price.

    >>> is_event("0.24 Dividend"), is_event("4:1 Stock Splits"), is_event("Dividend")
    (True, True, False)
    """
    return bool(_EVENT.fullmatch(cell.strip()))
