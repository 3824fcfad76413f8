"""The tables of docs/commands.md, from the parser."""

import argparse
import re

from houp import schemas
from houp.cli import build_parser
from houp.schemas import base
from houp_engine import STRATEGIES
from houp_engine.base import parameters_of
from tests.tables import table

_SHARED = ("-h", "--url", "--json")  # the page's text explains these once
_MODELS = [model for name in schemas.__all__ if isinstance(model := getattr(schemas, name), type)]
# What the API takes. Other pages explain these, and each has a flag of the same name.
FIELDS = {
    field.alias or name
    for model in _MODELS
    if issubclass(model, base.Input)
    for name, field in model.model_fields.items()
} | {name for strategy in STRATEGIES.values() for name in parameters_of(strategy)}


def commands_of(parser):
    """The parser of each command or action below this one, by its word."""
    groups = [action.choices for action in parser._actions if isinstance(action, argparse._SubParsersAction)]
    return groups[0] if groups else {}


def field_of(flag):
    return flag.removeprefix("--").replace("-", "_")


def overview(command=None):
    """A row for each command, or for each action of one, with the flags that are no field of the API."""
    parsers = commands_of(build_parser())
    rows = []
    for parser in (commands_of(parsers[command]) if command else parsers).values():
        names = [action.option_strings[0] for action in _flags_of(parser)]
        own = ", ".join(f"`{name}`" for name in names if field_of(name) not in FIELDS)
        rows.append([f"`{parser.prog}`", parser.description.removesuffix("."), own])
    return table(["Command", "Does", "Other flags"], rows)


def flags(command):
    """What each flag of a command does."""
    rows = []
    for action in _flags_of(commands_of(build_parser())[command]):
        written = " ".join(filter(None, [action.option_strings[0], action.metavar]))
        meaning = re.sub(r"--[a-z-]+", r"`\g<0>`", action.help)
        rows.append([f"`{written}`", meaning[0].upper() + meaning[1:]])
    return table(["Flag", "Meaning"], rows)


def _flags_of(parser):
    return [action for action in parser._actions if action.option_strings and action.option_strings[0] not in _SHARED]
