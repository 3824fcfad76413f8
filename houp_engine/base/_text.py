"""A strategy as text, such as `olmar(window=10)`, and as the flat map that it stands for. This loads no NumPy."""

import json
import re
from collections.abc import Mapping

Value = str | int | float

KIND_PATTERN = r"[A-Za-z][\w-]*"

_DEEPEST = 8
_QUOTED = r""""(?:[^"\\]|\\.)*"|'[^']*'"""
_CALL = re.compile(rf"({KIND_PATTERN})\s*(?:\((.*)\))?", re.DOTALL)
_PARAMETER = re.compile(r"(\w+)\s*=\s*(.*)", re.DOTALL)
_MARK = re.compile(rf"""{_QUOTED}|[(),"']""")
_WHOLE = re.compile(r"[+-]?[0-9]{1,99}")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")


def read_text(text: str) -> dict[str, Value]:
    """The `kind` and the parameters that a text names. What has no name is its parts. Nothing is looked up.

    >>> read_text("blend(up, tco(threshold=0.2), share=1e-3)")
    {'kind': 'blend', 'share': 0.001, 'parts': 'up, tco(threshold=0.2)'}
    """
    if not (call := _CALL.fullmatch(text.strip())):
        raise _unreadable(text, "is not")
    pairs: list[tuple[str, Value]] = [("kind", call[1])]
    parts = []
    for item in split_list(call[2] or ""):
        if parameter := _PARAMETER.fullmatch(item):
            pairs.append((parameter[1], _read_value(parameter[2])))
        else:
            parts.append(item)
    if parts:
        pairs.append((parts_field(call[1]), ", ".join(parts)))
    if len(settings := dict(pairs)) < len(pairs):
        raise _unreadable(text, "gives a parameter twice")
    return settings


def write_text(settings: Mapping[str, Value]) -> str:
    """The text that `read_text` reads as these settings.

    >>> write_text({"kind": "cwmr", "phi": 2.0, "variant": "stdev"})
    'cwmr(phi=2, variant=stdev)'
    """
    parts = parts_field(settings["kind"])
    items = [str(settings[parts])] if parts in settings else []
    items += [f"{name}={_write_value(value)}" for name, value in settings.items() if name not in ("kind", parts)]
    return f"{settings['kind']}({', '.join(items)})" if items else str(settings["kind"])


def parts_field(kind: object) -> str:
    """The parameter that has the strategies inside one of this kind, and needs no name in a text."""
    return "part" if kind == "regimes" else "parts"


def split_list(text: str) -> list[str]:
    """Cut a text at the commas that are outside brackets and quotes.

    >>> split_list("up, olmar(window=3, epsilon=5)")
    ['up', 'olmar(window=3, epsilon=5)']
    """
    items, start, depth = [], 0, 0
    for mark in _MARK.finditer(text):
        depth += {"(": 1, ")": -1}.get(mark[0], 0)
        if depth > _DEEPEST:
            raise _unreadable(text, f"nests more than {_DEEPEST} deep")
        if depth < 0 or mark[0] in ("'", '"'):
            raise _unreadable(text, "has a bracket or a quote without its partner")
        if mark[0] == "," and depth == 0:
            items.append(text[start : mark.start()].strip())
            start = mark.end()
    if depth:
        raise _unreadable(text, "has a bracket without its partner")
    if "" in items:
        raise _unreadable(text, "has nothing before a comma")
    return [*items, last] if (last := text[start:].strip()) else items


def _read_value(text: str) -> Value:
    if _NUMBER.fullmatch(text):
        return int(text) if _WHOLE.fullmatch(text) else float(text)
    if re.fullmatch(KIND_PATTERN, text):
        return text
    if re.fullmatch(_QUOTED, text):
        try:
            return text[1:-1] if text[0] == "'" else str(json.loads(text))
        except ValueError:
            pass
    raise _unreadable(text, "is no value: give a number, a word, or text in quotes")


def _write_value(value: Value) -> str:
    if isinstance(value, str):
        return value if re.fullmatch(KIND_PATTERN, value) else json.dumps(value, ensure_ascii=False)
    return repr(value).removesuffix(".0")


def _unreadable(text: str, fault: str) -> ValueError:
    return ValueError(f"A strategy is written like olmar(window=10) or blend(up, ons), but {text[:70]!r} {fault}.")
