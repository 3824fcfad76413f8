"""Reads what is typed after a flag: fractions, names, limits, and numbers by asset, which may come from a file."""

import csv
import json
import math
import os
import re
import sys
from argparse import ArgumentTypeError
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

from houp.core import quoted

_Value = TypeVar("_Value")

NONE = "none"  # stands for no value, no names and no limits

_ASSET_HEADINGS = ("asset", "name", "symbol", "ticker")


def fraction(text: str) -> float:
    """Read a number, which may be a percentage.

    >>> fraction("0.001"), fraction("0.07%")
    (0.001, 0.0007)
    """
    with suppress(ArithmeticError, ValueError):
        return float(Decimal(text.strip()[:-1]) / 100 if text.strip().endswith("%") else text)
    raise ArgumentTypeError(f"write a fraction, such as 0.001 or 0.1%, not {quoted(text)}")


def names(text: str) -> list[str]:
    """Read names with commas between them. Those that have commas of their own can be given as JSON.

    >>> names("AAA,BBB"), names('["Fund, A", "BBB"]'), names("none")
    (['AAA', 'BBB'], ['Fund, A', 'BBB'], [])
    """
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(text), list):
            return found
    return [] if text == NONE else text.split(",")


def aliases(text: str) -> dict[str, Any]:
    """Read other names for assets, whose own names may have an equals sign.

    >>> aliases("META=FB,GOLD=GC=F")
    {'META': 'FB', 'GOLD': 'GC=F'}
    """
    return _pairs(text, str, "ALIAS=ASSET, such as META=FB", str.partition)


def limits(text: str) -> dict[str, Any]:
    """Read bounds on the weights.

    >>> limits("max=40%, BRK.B.min=0.05")
    {'max': 0.4, 'assets': {'BRK.B': {'min': 0.05}}}
    """
    if _is_json(text) or text == "null":
        return {} if text == "null" else json_object(text)
    form = "max=X or min=X, or for one asset as USD.min=X"
    bounds: dict[str, Any] = {}
    for name, bound in _pairs(text, fraction, form).items():
        asset, _, end = name.rpartition(".")
        if end not in ("min", "max"):
            raise ArgumentTypeError(f"write each as {form}, not {quoted(name)}")
        (bounds.setdefault("assets", {}).setdefault(asset, {}) if asset else bounds)[end] = bound
    return bounds


def numbers_by_name(text: str) -> dict[str, Any]:
    """Read a number for each of some assets, or else the file that has them.

    >>> numbers_by_name("AAA=51.1, GC=F=none")
    {'AAA': 51.1, 'GC=F': None}
    """
    is_file = os.path.isfile(text)  # noqa: PTH113 - a Path raises for a text that is too long to be a file's name
    if text == NONE or _is_json(text) or ("=" in text and not is_file):
        return _pairs(text, _number, "NAME=NUMBER, such as SPY=0.6")
    try:
        content = (sys.stdin.buffer.read() if text == "-" else Path(text).read_bytes()).decode("utf-8-sig")
        return json_object(content) if _is_json(content) else _two_columns(content)
    except OSError as error:
        raise ArgumentTypeError(
            f"write each as NAME=NUMBER, such as SPY=0.6, or name a file, not {quoted(text)} ({error.strerror})"
        ) from None
    except (UnicodeDecodeError, csv.Error):
        raise ArgumentTypeError(f"save {quoted(text)} as CSV or JSON, in UTF-8") from None


def numbers_by_name_or_in_sequence(text: str) -> dict[str, Any] | list[float | None]:
    with suppress(ValueError):
        if "," in text:  # no portfolio has only one asset
            return [_number(item) for item in text.split(",")]
    return numbers_by_name(text)


def numbers_by_name_or_for_all(text: str) -> dict[str, Any] | float:
    with suppress(ValueError):
        return float(text)
    return numbers_by_name(text)


def json_object(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(text, object_pairs_hook=each_once), dict):
            return found
    raise ArgumentTypeError(f"""write a JSON object, such as '{{"AAA": 1.5}}', not {quoted(text)}""")


def each_once(pairs: Iterable[tuple[str, _Value]]) -> dict[str, _Value]:
    """Make a map of the pairs. A name that is repeated is refused, since one of its values would be lost."""
    pairs = list(pairs)
    if repeated := [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]:
        raise ArgumentTypeError(f"give each name once, but {quoted(repeated[0])} is repeated")
    return dict(pairs)


def _is_json(text: str) -> bool:
    return bool(re.match(r'\s*{\s*["}]', text))


def _pairs(
    text: str, read: Callable[[str], object], form: str, cut: Callable[[str, str], Iterable[str]] = str.rpartition
) -> dict[str, Any]:
    if _is_json(text):
        return json_object(text)
    pairs = []
    for item in [] if text == NONE else text.split(","):
        name, _, value = map(str.strip, cut(item, "="))
        with suppress(ValueError, ArgumentTypeError):
            if name and value:
                pairs.append((name, read(value)))
                continue
        raise ArgumentTypeError(f"write each as {form}, not {quoted(item)}")
    return each_once(pairs)


def _number(text: str) -> float | None:
    if text.strip() == NONE:
        return None
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _two_columns(content: str) -> dict[str, float | None]:
    """Read lines of an asset and a number. Only a first line that plainly is a header may lack the number."""
    pairs: list[tuple[str, float | None]] = []
    rows = [(line, row) for line, row in enumerate(csv.reader(content.splitlines()), 1) if any(map(str.strip, row))]
    for line, row in rows:
        try:
            asset, number = row
            pairs.append((asset.strip(), _number(number)))
        except ValueError:
            if not (line == rows[0][0] and len(row) == 2 and row[0].strip().lower() in _ASSET_HEADINGS):
                raise ArgumentTypeError(
                    "each line of the file is an asset and a number, such as AAA,120, under an optional header such as "
                    f"asset,quantity, but line {line} is {quoted(','.join(row))}"
                ) from None
    if not rows:
        raise ArgumentTypeError(f"the file is empty. If that is meant, write {NONE}")
    return each_once(pairs)
