"""Makes a command's flags from the API's models, so that each option is declared once."""

import argparse
import re
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

from pydantic import BaseModel

from houp.cli.support import _by_asset, _values
from houp.cli.support._remedies import flag_for
from houp.core import NONE

_NUMBERS = {"integer": ("N", int), "number": ("X", float)}
_OF_OTHER_COMMANDS = ("cash_asset", "force", "live_from", "max_move", "max_order")  # which descriptions mention
_FRACTIONS = ("fee", "band", "cash_buffer")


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
    """How argparse is to read a field's value. The model judges it afterwards."""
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
            return {"metavar": "X", "type": _values.fraction_text}
        case {"type": "integer" | "number" as kind}:
            return dict(zip(("metavar", "type"), _NUMBERS[kind], strict=True))
        case {"type": "array"}:
            return {"metavar": "A,B", "type": _values.names, "action": _AddUp}
        case {"additionalProperties": {"type": "string"}}:
            return {"metavar": "ALIAS=ASSET,…", "type": _values.aliases, "action": _AddUp}
        case {"type": "object"}:
            return {"metavar": "A=X,…", "type": partial(_by_asset.numbers_by_name, field=name), "action": _AddUp}
        case {"oneOf": [{"type": "object"}, {"type": "array"}]}:
            read = partial(_by_asset.numbers_by_name_or_in_sequence, field=name)
            return {"metavar": "A=X,…", "type": read, "action": _AddUp}
        case {"oneOf": [{"type": "number"}, {"type": "object"}]}:
            return {"metavar": "X|A=X,…", "type": _by_asset.numbers_by_name_or_for_all, "action": _AddUp}
        case _ if name == "limits":
            return {"metavar": "max=X,A.min=X,…", "type": _values.limits, "action": _AddUp}
        case {"$ref": _}:
            return {"metavar": "JSON", "type": _values.json_object}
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
