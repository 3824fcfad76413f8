"""Makes the feed or the broker that a section of the config names."""

import inspect
import pkgutil
import sys
from collections.abc import Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ConfigDict, ValidationError, validate_call

from houp.bot._config import KindSection
from houp.core import quoted
from houp.errors import InvalidRequest
from houp.schemas.base import refusal

_Made = TypeVar("_Made")


def make(section: KindSection, base: type, kinds: Mapping[str, type[_Made]], folder: Path) -> _Made:
    """Make a feed or a broker. Its paths, and the module of a user's class, are looked for from the config's folder."""
    subject, settings = f"[{base.__name__.lower()}]", section.settings
    made = kinds.get(section.kind) or _users_class(section.kind, base, subject, list(kinds), folder)
    signature = inspect.signature(made)
    try:
        signature.bind(**settings)
    except TypeError as error:
        own = ", ".join(signature.parameters) or "nothing"
        raise InvalidRequest(f"In {subject}, {section.kind} takes {own}, but: {error}. Correct it.") from None
    with chdir(folder):
        if section.kind not in kinds:
            return made(**settings)
        try:  # a built-in class has its arguments checked against their annotations
            instance = made.__new__(made)
            validate_call(config=ConfigDict(strict=True, allow_inf_nan=False))(made.__init__)(instance, **settings)
        except ValidationError as error:
            raise InvalidRequest(f"In {subject}, {refusal(error.errors())}") from None
        return instance


def _users_class(kind: str, base: type, subject: str, kinds: list[str], folder: Path) -> Any:
    if ":" not in kind:
        raise InvalidRequest(
            f"In {subject}, `kind` is {', '.join(kinds)} or package.module:Class, but it is {quoted(kind)}. Correct it."
        )
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        found = pkgutil.resolve_name(kind)
    except (ImportError, AttributeError, ValueError) as error:
        raise InvalidRequest(f"In {subject}, {quoted(kind)} cannot be imported: {error}. Check it.") from None
    if not (isinstance(found, type) and issubclass(found, base)) or inspect.isabstract(found):
        needed = ", ".join(sorted(getattr(base, "__abstractmethods__", ())))
        raise InvalidRequest(f"In {subject}, {kind} must be a subclass of houp.bot.{base.__name__} that has {needed}.")
    return found
