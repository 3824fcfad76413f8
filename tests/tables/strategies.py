"""The table of the built-in strategies."""

import inspect
import re

from houp.schemas.strategies import description_of
from houp_engine import STRATEGIES
from tests.tables import table


def kinds():
    rows = []
    for kind, strategy in STRATEGIES.items():
        described = description_of(strategy)
        parameters = ", ".join(_parameter(name, each.default) for name, each in described.parameters.items())
        # A formula follows a colon, and the source stands in brackets at the top of the module.
        idea = re.split(r": |\. ", described.description)[0].removesuffix(".")
        source = re.search(r" \([^()]+, \d{4}\)", inspect.getmodule(strategy).__doc__)
        rows.append([f"`{kind}`", idea + (source[0] if source else ""), parameters])
    return table(["Kind", "Idea", "Parameters"], rows)


def _parameter(name, default):
    if default is None:
        return f"`{name}`"
    return f"`{name}={default:g}`" if isinstance(default, float) else f"`{name}={default}`"
