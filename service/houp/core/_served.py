"""The kinds of strategy that this process runs: the built-in ones, those that packages install, and those it is given.

Only whoever starts the process can add one. A name in a request is looked up here, and never imported.
"""

import logging
import re
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from houp.core._plug_ins import as_kind
from houp.core.messages import quoted
from houp.errors import InvalidRequest
from houp_engine import STRATEGIES
from houp_engine.base import KIND_PATTERN, Method

_GROUP = "houp.strategies"
_LONGEST_NAME = 40
_logger = logging.getLogger("houp")


def served_kinds() -> Mapping[str, type[Method]]:
    """The first call imports the installed plug-ins, so a server makes it as it starts."""
    return _kinds()


def add_plug_in(name: str, location: str) -> None:
    """Serve the class at `location`, which is like package.module:Class. It may take an installed plug-in's name."""
    _kinds()[name] = _loaded(EntryPoint(name, location, _GROUP))


@cache
def _kinds() -> dict[str, type[Method]]:
    kinds = dict(STRATEGIES)
    for point in sorted(entry_points(group=_GROUP), key=lambda point: point.name):
        try:
            kinds[point.name] = _loaded(point)
        except InvalidRequest as error:  # one broken package must not keep all other portfolios from being served
            _logger.warning("%s", error)
    return kinds


def _loaded(point: EntryPoint) -> type[Method]:
    name = point.name
    if name in STRATEGIES or len(name) > _LONGEST_NAME or not re.fullmatch(KIND_PATTERN, name, re.ASCII):
        raise InvalidRequest(
            f"A plug-in's name is a letter and then up to {_LONGEST_NAME - 1} letters, digits, - or _, and no built-in "
            f"kind, but one is {quoted(name)}. Choose another."
        )
    try:
        return as_kind(name, point.load())
    except (Exception, SystemExit) as error:
        reason = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        raise InvalidRequest(f"The plug-in `{name}` cannot be served from {point.value}: {reason}.") from error
