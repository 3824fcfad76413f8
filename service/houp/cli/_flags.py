"""Makes flags from the API's models, so that each option is declared once, and reads what is typed after them."""

import argparse
import csv
import json
import math
import os
import re
import shlex
import sys
from argparse import ArgumentTypeError
from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from houp.cli._main import number
from houp.core import NONE, Notice, quoted, setting_text
from houp.errors import HoupError, InvalidRequest, Remedy, with_remedies

_Value = TypeVar("_Value")

PLUG_IN_FORM = "NAME=package.module:Class"

_NUMBERS = {"integer": ("N", int), "number": ("X", float)}
_OF_OTHER_COMMANDS = ("cash_asset", "force", "live_from", "max_move", "max_order")  # which descriptions mention
_FRACTIONS = ("fee", "band", "cash_buffer", "risk_free")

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


def add_model_flags(
    parser: argparse._ActionsContainer,
    model: type[BaseModel],
    but: Collection[str] = (),
    changes: Mapping[str, Mapping[str, Any]] = {},
    *,
    last_one_counts: bool = False,
) -> None:
    """Add a flag for each field of a model. One that is not given is None, which leaves the model's default.

    `changes` has other arguments of `add_argument` for some fields. Lists and maps add up when their flag is repeated,
    unless the `last_one_counts`.
    """
    schema = model.model_json_schema()
    for name, field in schema["properties"].items():
        if name not in but:
            arguments = {
                "help": help_for(field, [*schema["properties"], *_OF_OTHER_COMMANDS]),
                **_parsing_for(name, field),
            }
            if name in schema.get("required", ()):
                arguments["required"] = True
            if last_one_counts and arguments.get("action") is _AddUp:
                del arguments["action"]
            parser.add_argument(flag_for(name), **{**arguments, **changes.get(name, {})})


def help_for(field: dict[str, Any], flags: Collection[str] = ()) -> str:
    """A field's description in JSON Schema, as argparse shows it.

    >>> help_for({"description": "Beyond `max_move`, such as 5%.", "default": 3.0}, ["max_move"])
    'Beyond --max-move, such as 5%% (default: 3)'
    """
    words = {name: flag_for(name) for name in flags} | {"null": NONE}
    text = re.sub("`([^`]+)`", lambda code: words.get(code[1], code[1]), field.get("description", ""))
    text = text.removesuffix(".").replace("%", "%%")
    default = field.get("default")
    if isinstance(default, bool) or not isinstance(default, int | float | str):
        return text
    return f"{text} (default: {default if isinstance(default, str) else format(default, 'g')})"


def _parsing_for(name: str, field: dict[str, Any]) -> dict[str, Any]:
    """How argparse is to read a field's value. The model validates it afterwards."""
    match field.get("anyOf", [field])[0]:
        case {"enum": choices}:
            return {"choices": choices}
        case {"const": word}:
            return {"metavar": word}
        case {"format": "date"} | {"anyOf": [{"format": "date"}, *_]}:
            return {"metavar": "DATE"}
        case {"type": "boolean"}:
            return {"action": "store_true"}
        case _ if name in _FRACTIONS:
            return {"metavar": "X", "type": _fraction_text}
        case _ if name == "every":
            return {"metavar": "N|month", "type": lambda text: int(text) if text.isdecimal() else text}
        case {"type": "integer" | "number" as kind}:
            return dict(zip(("metavar", "type"), _NUMBERS[kind], strict=True))
        case {"type": "array"}:
            return {"metavar": "A,B", "type": _names, "action": _AddUp}
        case {"additionalProperties": {"type": "string"}}:
            return {"metavar": "ALIAS=ASSET,…", "type": _aliases, "action": _AddUp}
        case {"type": "object"}:
            return {"metavar": "A=X,…", "type": partial(_numbers_by_name, field=name), "action": _AddUp}
        case {"oneOf": [{"type": "object"}, {"type": "array"}]}:
            read = partial(_numbers_by_name_or_in_sequence, field=name)
            return {"metavar": "A=X,…", "type": read, "action": _AddUp}
        case {"oneOf": [{"type": "number"}, {"type": "object"}]}:
            return {"metavar": "X|A=X,…", "type": _numbers_by_name_or_for_all, "action": _AddUp}
        case _ if name == "limits":
            return {"metavar": "max=X,A.min=X,G.assets=A+B,G.max=X,…", "type": _limits, "action": _AddUp}
        case {"$ref": _}:
            return {"metavar": "JSON", "type": _json_object}
    return {"metavar": "TEXT"}


class _AddUp(argparse.Action):
    """Joins the values of a repeated flag. If only the last counted, an earlier holding would be lost unseen."""

    def __call__(self, _: object, namespace: argparse.Namespace, value: Any, __: str | None = None) -> None:
        try:
            earlier = getattr(namespace, self.dest)
            setattr(namespace, self.dest, value if earlier is None else _joined(earlier, value))
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentError(self, str(error)) from None


def _joined(earlier: Any, later: Any) -> Any:
    match earlier, later:
        case list(), list():
            return earlier + later
        case dict(), dict():
            return earlier | later | {name: _joined(earlier[name], later[name]) for name in later if name in earlier}
    raise argparse.ArgumentTypeError("it is given two values for the same thing. Leave one out")


# Remedies, written as flags


def flag_for(parameter: str) -> str:
    return f"--{parameter.replace('_', '-')}"


def error_text(error: HoupError, parameters: Container[str]) -> str:
    """An error for a command that has flags for these `parameters`.

    >>> error_text(HoupError("It is large.", remedies=[Remedy("force", True, does="accept it")]), ["force"])
    'It is large. To accept it, use --force.'
    """
    if not error.remedies and error.parameter and error.parameter in parameters:
        return f"{error.detail} See {flag_for(error.parameter)}."
    return with_remedies(error.detail, [one for one in error.remedies if one.parameter in parameters], _as_flag)


def warning_text(warning: Notice) -> str:
    return f"warning: {with_remedies(warning.detail, warning.remedies, _as_flag)}"


def _as_flag(remedy: Remedy) -> str:
    flag = flag_for(remedy.parameter)
    if remedy.value is None or remedy.value is True:
        return f"use {flag}"
    return f"use {flag} {shlex.quote(setting_text(remedy.parameter, remedy.value))}"


# Fractions, names and limits


def _fraction_text(text: str) -> str:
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


def _names(text: str) -> list[str]:
    """Read names with commas between them. Those that have commas of their own can be given as JSON.

    >>> _names("AAA,BBB"), _names('["Fund, A", "BBB"]'), _names("none")
    (['AAA', 'BBB'], ['Fund, A', 'BBB'], [])
    """
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(text), list):
            return found
    return [] if text == NONE else text.split(",")


def _aliases(text: str) -> dict[str, Any]:
    """Read other names for assets, whose own names may have an equals sign.

    >>> _aliases("META=FB,GOLD=GC=F")
    {'META': 'FB', 'GOLD': 'GC=F'}
    """
    return _pairs_in(text, str, "ALIAS=ASSET, such as META=FB", str.partition)


def _limits(text: str) -> dict[str, Any]:
    """Read bounds on the weights.

    >>> _limits("max=40%, BRK.B.min=0.05")
    {'max': 0.4, 'assets': {'BRK.B': {'min': 0.05}}}
    >>> _limits("tech.max=30%,tech.assets=AAPL+MSFT")
    {'groups': {'tech': {'max': 0.3, 'assets': ['AAPL', 'MSFT']}}}
    """
    if _is_json(text) or text == "null":
        return {} if text == "null" else _json_object(text)
    form = "max=X or min=X; for one asset as USD.min=X; for a group as tech.assets=A+B,tech.max=X"
    pairs = _pairs_in(text, str, form)
    bounds: dict[str, Any] = {}
    for key, value in pairs.items():
        name, _, end = key.rpartition(".")
        if end not in ("min", "max") and not (name and end == "assets"):
            raise ArgumentTypeError(f"write each as {form}, not {quoted(key)}")
        kind = "groups" if f"{name}.assets" in pairs else "assets"
        own = bounds.setdefault(kind, {}).setdefault(name, {}) if name else bounds
        own[end] = value.split("+") if end == "assets" else fraction(value)
    return bounds


def _json_object(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(found := json.loads(text, object_pairs_hook=_each_once), dict):
            return found
    raise ArgumentTypeError(f"""write a JSON object, such as '{{"AAA": 1.5}}', not {quoted(text)}""")


def _each_once(pairs: Iterable[tuple[str, _Value]]) -> dict[str, _Value]:
    """Make a map of the pairs. A name that is repeated is refused, since one of its values would be lost."""
    pairs = list(pairs)
    if repeated := [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]:
        raise ArgumentTypeError(f"give each name once, but {quoted(repeated[0])} is repeated")
    return dict(pairs)


def _is_json(text: str) -> bool:
    return bool(re.match(r'\s*{\s*["}]', text))


def _pairs_in(
    text: str, read: Callable[[str], object], form: str, cut: Callable[[str, str], Iterable[str]] = str.rpartition
) -> dict[str, Any]:
    if _is_json(text):
        return _json_object(text)
    pairs = []
    for item in [] if text == NONE else text.split(","):
        name, _, value = map(str.strip, cut(item, "="))
        with suppress(ValueError, ArgumentTypeError):
            if name and value:
                pairs.append((name, read(value)))
                continue
        raise ArgumentTypeError(f"write each as {form}, not {quoted(item)}")
    return _each_once(pairs)


# Numbers by asset, such as prices or holdings, which are typed or come from a file


def _numbers_by_name(text: str, field: str = "") -> dict[str, Any]:
    """Read a number for each of some assets, or else the file that has them. `field` says what they are.

    >>> _numbers_by_name("AAA=51.1, GC=F=none")
    {'AAA': 51.1, 'GC=F': None}
    """
    is_file = os.path.isfile(text)  # noqa: PTH113 - a Path raises for a text that is too long to be a file's name
    if text == NONE or _is_json(text) or ("=" in text and not is_file):
        return _pairs_in(text, _finite_or_none, "NAME=NUMBER, such as SPY=0.6")
    try:
        content = (sys.stdin.buffer.read() if text == "-" else Path(text).read_bytes()).decode("utf-8-sig")
        return _json_object(content) if _is_json(content) else _two_columns(content, field)
    except OSError as error:
        raise ArgumentTypeError(
            f"write each as NAME=NUMBER, such as SPY=0.6, or name a file, not {quoted(text)} ({error.strerror})"
        ) from None
    except (UnicodeDecodeError, csv.Error):
        raise ArgumentTypeError(f"save {quoted(text)} as CSV or JSON, in UTF-8") from None


def _numbers_by_name_or_in_sequence(text: str, field: str) -> dict[str, Any] | list[float | None]:
    with suppress(ValueError):
        if "," in text:  # no portfolio has only one asset
            return [_finite_or_none(item) for item in text.split(",")]
    return _numbers_by_name(text, field)


def _numbers_by_name_or_for_all(text: str) -> dict[str, Any] | float:
    with suppress(ValueError):
        return float(text)
    return number(text) if re.fullmatch(r"[\d.,]+", text) else _numbers_by_name(text)


def _finite_or_none(text: str) -> float | None:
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
            pairs.append((asset.strip(), _finite_or_none(value)))
        except ValueError:
            if not (line == rows[0][0] and len(row) == 2 and row[0].strip().lower() in _ASSET_HEADINGS):
                raise ArgumentTypeError(
                    "each line of the file is an asset and a number, such as AAA,120, under an optional header such as "
                    f"asset,quantity, but line {line} is {quoted(','.join(row))}"
                ) from None
            _check_heading(row[1], field)
    if not rows:
        raise ArgumentTypeError(f"the file is empty. If that is meant, write {NONE}")
    return _each_once(pairs)


def _check_heading(heading: str, field: str) -> None:
    if field in _OTHER_HEADINGS and re.search(_OTHER_HEADINGS[field], heading, re.IGNORECASE):
        wanted = "quantities" if field == "holdings" else field.replace("_", " ")
        raise ArgumentTypeError(
            f"the file's second column must have {wanted}, but it is headed {quoted(heading)}. "
            f"If they are {wanted}, leave the header out"
        )


# Plug-ins


def add_plug_in_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--strategy",
        metavar=PLUG_IN_FORM,
        action="append",
        default=[],
        help="run a strategy of your own; may be repeated",
    )


def load_plug_ins(values: Iterable[str], *, only: bool = False) -> list[str]:
    """Load the installed plug-ins, and those among the values of `--strategy`. Returns the values as strategies' texts.

    With `only`, each value must be a plug-in.
    """
    from houp.plug_ins import add_plug_in, served_kinds

    served_kinds()
    texts = []
    for value in values:
        if plug_in := re.fullmatch(r"([^=(]+)=([\w.]+:[\w.]+)", value):
            if (folder := str(Path.cwd())) not in sys.path:
                sys.path.append(folder)  # last, so that no file here can take the place of a package
            add_plug_in(plug_in[1], plug_in[2])
        elif only:
            raise InvalidRequest(f"Here --strategy is written {PLUG_IN_FORM}, but it is {quoted(value)}. Correct it.")
        texts.append(plug_in[1] if plug_in else value)
    return texts
