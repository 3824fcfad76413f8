"""Rewords the service's messages for the command line: they name parameters, and a user here types flags."""

import re
from collections.abc import Collection

from houp.cli._flags import flag_for
from houp.errors import HoupError


def with_flags(message: str, parameters: Collection[str]) -> str:
    """Write each parameter that a message mentions as its flag.

    >>> with_flags("Use date_format=dmy, set `to`, or add force=true.", ["date_format", "force", "to"])
    'Use --date-format dmy, set --to, or add --force.'
    """
    names = "|".join(parameters)
    mention = rf'`({names})`|`"({names})": true`|`({names})=([^`]+)`|\b({names})=([\w-]+)'

    def as_flag(match: re.Match[str]) -> str:
        parameter, *value = filter(None, match.groups())
        return " ".join([flag_for(parameter), *value]).removesuffix(" true")

    return re.sub(mention, as_flag, message)


def error_with_flags(error: HoupError, parameters: Collection[str]) -> HoupError:
    """The same error, which names the flag that settles it."""
    detail = with_flags(error.detail, parameters)
    if error.parameter and error.parameter in parameters and flag_for(error.parameter) not in detail:
        detail += f" See {flag_for(error.parameter)}."
    return type(error)(detail, error.parameter)
