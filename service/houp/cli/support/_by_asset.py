"""Reads numbers by asset, such as prices or holdings, which are typed after a flag or come from a file."""

import csv
import math
import os
import re
import sys
from argparse import ArgumentTypeError
from contextlib import suppress
from pathlib import Path
from typing import Any

from houp.cli.support._parser import number
from houp.cli.support._values import each_once, is_json, json_object, pairs_in
from houp.core import NONE, quoted

_ASSET_HEADINGS = ("asset", "name", "symbol", "ticker")
_NEITHER = "quantity|qty|shares|units|volume|weight|percent|%"  # neither prices nor relatives
_NOT_PRICES = rf"{_NEITHER}|relative|return|\bchange"
# A file is refused for a flag if its header has one of these words: a holding's value is not its quantity, for example.
_OTHER_HEADINGS = {
    "holdings": "value|worth|weight|percent|%|price|close|cost",
    "prices": _NOT_PRICES,
    "previous_prices": _NOT_PRICES,
    "relatives": f"{_NEITHER}|^price$|^close$",
}


def numbers_by_name(text: str, field: str = "") -> dict[str, Any]:
    """Read a number for each of some assets, or else the file that has them. `field` says what they are.

    >>> numbers_by_name("AAA=51.1, GC=F=none")
    {'AAA': 51.1, 'GC=F': None}
    """
    is_file = os.path.isfile(text)  # noqa: PTH113 - a Path raises for a text that is too long to be a file's name
    if text == NONE or is_json(text) or ("=" in text and not is_file):
        return pairs_in(text, _number, "NAME=NUMBER, such as SPY=0.6")
    try:
        content = (sys.stdin.buffer.read() if text == "-" else Path(text).read_bytes()).decode("utf-8-sig")
        return json_object(content) if is_json(content) else _two_columns(content, field)
    except OSError as error:
        raise ArgumentTypeError(
            f"write each as NAME=NUMBER, such as SPY=0.6, or name a file, not {quoted(text)} ({error.strerror})"
        ) from None
    except (UnicodeDecodeError, csv.Error):
        raise ArgumentTypeError(f"save {quoted(text)} as CSV or JSON, in UTF-8") from None


def numbers_by_name_or_in_sequence(text: str, field: str) -> dict[str, Any] | list[float | None]:
    with suppress(ValueError):
        if "," in text:  # no portfolio has only one asset
            return [_number(item) for item in text.split(",")]
    return numbers_by_name(text, field)


def numbers_by_name_or_for_all(text: str) -> dict[str, Any] | float:
    with suppress(ValueError):
        return float(text)
    return number(text) if re.fullmatch(r"[\d.,]+", text) else numbers_by_name(text)


def _number(text: str) -> float | None:
    if text.strip() == NONE:
        return None
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def _two_columns(content: str, field: str) -> dict[str, float | None]:
    """Read lines of an asset and a number. Only a first line that plainly is a header may lack the number."""
    pairs: list[tuple[str, float | None]] = []
    rows = [(line, row) for line, row in enumerate(csv.reader(content.splitlines()), 1) if any(map(str.strip, row))]
    for line, row in rows:
        try:
            asset, value = row
            pairs.append((asset.strip(), _number(value)))
        except ValueError:
            if not (line == rows[0][0] and len(row) == 2 and row[0].strip().lower() in _ASSET_HEADINGS):
                raise ArgumentTypeError(
                    "each line of the file is an asset and a number, such as AAA,120, under an optional header such as "
                    f"asset,quantity, but line {line} is {quoted(','.join(row))}"
                ) from None
            _check_heading(row[1], field)
    if not rows:
        raise ArgumentTypeError(f"the file is empty. If that is meant, write {NONE}")
    return each_once(pairs)


def _check_heading(heading: str, field: str) -> None:
    if field in _OTHER_HEADINGS and re.search(_OTHER_HEADINGS[field], heading, re.IGNORECASE):
        wanted = "quantities" if field == "holdings" else field.replace("_", " ")
        raise ArgumentTypeError(
            f"the file's second column must have {wanted}, but it is headed {quoted(heading)}. "
            f"If they are {wanted}, leave the header out"
        )
