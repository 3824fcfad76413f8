"""Reads what is typed after a flag: numbers, dates, names and limits."""

import json
import re
from argparse import ArgumentTypeError
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any, TypeVar

from houp.core import NONE, quoted

_Value = TypeVar("_Value")


def fraction_text(text: str) -> str:
    """Check a fraction, but leave it as it was typed, since the model asks for the % of a large one."""
    fraction(text)
    return text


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
    return pairs_in(text, str, "ALIAS=ASSET, such as META=FB", str.partition)


def limits(text: str) -> dict[str, Any]:
    """Read bounds on the weights.

    >>> limits("max=40%, BRK.B.min=0.05")
    {'max': 0.4, 'assets': {'BRK.B': {'min': 0.05}}}
    """
    if is_json(text) or text == "null":
        return {} if text == "null" else json_object(text)
    form = "max=X or min=X, or for one asset as USD.min=X"
    bounds: dict[str, Any] = {}
    for name, bound in pairs_in(text, fraction, form).items():
        asset, _, end = name.rpartition(".")
        if end not in ("min", "max"):
            raise ArgumentTypeError(f"write each as {form}, not {quoted(name)}")
        (bounds.setdefault("assets", {}).setdefault(asset, {}) if asset else bounds)[end] = bound
    return bounds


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


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*{\s*["}]', text))


def pairs_in(
    text: str, read: Callable[[str], object], form: str, cut: Callable[[str, str], Iterable[str]] = str.rpartition
) -> dict[str, Any]:
    if is_json(text):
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
