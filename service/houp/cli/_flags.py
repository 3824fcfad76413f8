"""Makes a command's flags from the API's models, so that each option is declared once."""

import argparse
import json
import re
from collections.abc import Collection
from typing import Any

from pydantic import BaseModel

_NUMBERS = {"integer": ("N", int), "number": ("X", float)}


def flag_for(parameter: str) -> str:
    return f"--{parameter.replace('_', '-')}"


def add_model_flags(parser: argparse._ActionsContainer, model: type[BaseModel], but: Collection[str] = ()) -> None:
    """Add a flag for each field of a model. One that is not given is None, which leaves the model's default."""
    for name, field in model.model_json_schema()["properties"].items():
        if name not in but:
            parser.add_argument(flag_for(name), help=help_for(field), **parsing_for(field))


def help_for(field: dict[str, Any]) -> str:
    """A field's description in JSON Schema, as argparse shows it.

    >>> help_for({"description": "Beyond `max_move`, such as 5%.", "default": 3.0})
    'Beyond max_move, such as 5%% (default: 3)'
    """
    text = re.sub("`", "", field.get("description", "")).removesuffix(".").replace("%", "%%")
    default = field.get("default")
    if isinstance(default, bool) or not isinstance(default, int | float | str):
        return text
    return f"{text} (default: {default if isinstance(default, str) else format(default, 'g')})"


def parsing_for(field: dict[str, Any]) -> dict[str, Any]:
    """How argparse is to read a field's value. The model judges it afterwards."""
    first = field.get("anyOf", [field])[0]
    match first:
        case {"enum": choices}:
            return {"choices": choices}
        case {"format": "date"} | {"anyOf": [{"format": "date"}, *_]}:
            return {"metavar": "DATE"}
        case {"type": "boolean"}:
            return {"action": "store_true"}
        case {"type": "integer" | "number" as kind}:
            return dict(zip(("metavar", "type"), _NUMBERS[kind], strict=True))
        case {"type": "array"}:
            return {"metavar": "A,B", "type": lambda names: names.split(",")}
        case {"additionalProperties": {"type": "number"}}:
            return {"metavar": "NAME=X,…", "type": _numbers_by_name}
        case {"type": "object"}:
            return {"metavar": "NAME=VALUE,…", "type": _pairs}
        case {"$ref": _}:
            return {"metavar": "JSON", "type": _json}
    return {"metavar": "TEXT"}


def _pairs(text: str) -> dict[str, str]:
    pairs = [pair.partition("=") for pair in text.split(",")]
    if not all(value for _, _, value in pairs):
        raise argparse.ArgumentTypeError(f"write each as NAME=VALUE, such as META=FB, not {text!r}")
    return {name: value for name, _, value in pairs}


def _numbers_by_name(text: str) -> dict[str, float]:
    try:
        return {name: float(value) for name, value in _pairs(text).items()}
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(f"write each as NAME=NUMBER, such as SPY=0.6, not {text!r}") from None


def _json(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"""write JSON in single quotes, such as '{{"max": 0.15}}', not {text!r}"""
        ) from None
