"""A workbook's numbers become text, as their format shows them but with every digit."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import partial

Format = Callable[[str], str]

_BUILT_IN_FORMATS = {
    **dict.fromkeys(["9", "10"], "0%"),
    **dict.fromkeys(map(str, [*range(14, 18), 22, *range(27, 32), 36, *range(50, 59)]), "yyyy"),
    **dict.fromkeys(map(str, [*range(18, 22), 45, 46, 47]), "hh"),
}


def formats_by_key(own_codes: dict[str, str], from_1904: bool) -> dict[str, Format]:
    """Make the built-in formats and a workbook's own, by the key with which styles refer to them."""
    epoch = datetime.fromisoformat("1904-01-01" if from_1904 else "1899-12-30")
    return {key: _format(code[:255], epoch) for key, code in (_BUILT_IN_FORMATS | own_codes).items()}


def _format(code: str, epoch: datetime) -> Format:
    symbols = re.sub(r'"[^"]*"|\[[^]]*]|[\\_*].', "", code.lower())
    if "%" in symbols:
        return _percent
    if re.search("[dyh]|mm", symbols):
        return partial(_moment, epoch)
    if re.fullmatch("00+", code):  # a code with leading zeros, such as 000001
        return lambda value: plain(value).zfill(len(code))
    return (lambda value: plain(value) + "%") if "%" in code else plain


def plain(value: str) -> str:
    """Write a number in its shortest form, but 1.234 as 1.2340, which cannot be mistaken for thousands."""
    text = repr(float(value)).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." else text


def _percent(value: str) -> str:
    return plain(str(Decimal(plain(value)) * 100)) + "%"


def _moment(epoch: datetime, value: str) -> str:
    days = float(value)
    if not 0 <= days < 1e6:
        return plain(value)
    moment = epoch + timedelta(milliseconds=round(days * 86_400_000))
    return moment.time().isoformat() if days < 1 else moment.isoformat().removesuffix("T00:00:00")
