"""Rewords the service's messages for the command line: they name fields and routes, and a user here types commands."""

import re
from collections.abc import Collection

from houp.core import NONE
from houp.errors import HoupError
from houp.schemas import Patch

_OF_CREATE = ("max_order", "cash_asset", "copy_from")
# The server's words, and what to say here: most are remedies, which gain the command that carries them out.
_REMEDIES = {
    r"(correct that day)(?! by)": r"\1 with `houp correct`",
    r"(correct that day) by": r"\1 with `houp correct` and",
    r"send it as a correction": "use `houp correct`",
    r"(Change that day's assets) on their own": r"\1 with `houp assets`",
    r"(Let assets join and leave) instead": r"\1 with `houp assets`",
    r"(change that setting) instead": r"\1 with `houp set`",
    r"(Name a stored day)": r"\1: `houp export` lists them",
    r"Send one of HOUP_WRITE_KEYS": "Set HOUP_KEY to one of the server's HOUP_WRITE_KEYS",
    r"'s max_order\b": "'s --max-order",
    r"Post the missing days": "Add the missing days with `houp observe` or `houp backfill`",
    r"/docs lists them": "Check that --url ends before /v1, and that the server is no older than this command",
    r"export /observations": "run `houp export`",
    r"`strategies(\.\d+)?`": "--strategy",
}


def flag_for(parameter: str) -> str:
    return f"--{parameter.replace('_', '-')}"


def with_flags(message: str, parameters: Collection[str]) -> str:
    """Write each parameter that a message mentions as its flag.

    >>> with_flags("Use date_format=dmy, set `to`, or add force=true.", ["date_format", "force", "to"])
    'Use --date-format dmy, set --to, or add --force.'
    >>> with_flags("`limits.assets.AAA.min` is not `limits.max`.", ["limits"])
    'AAA.min in --limits is not max in --limits.'
    """
    if not parameters:
        return message
    names = "|".join(parameters)
    mention = rf'`({names})` set to true|`({names})`|`"({names})": true`|`({names})=([^`]+)`|\b({names})=([\w-]+)'

    def as_flag(match: re.Match[str]) -> str:
        parameter, *value = filter(None, match.groups())
        return " ".join([flag_for(parameter), *value]).removesuffix(" true")

    def as_part(match: re.Match[str]) -> str:
        return f"{f'item {int(match[2]) + 1}' if match[2].isdecimal() else match[2]} in {flag_for(match[1])}"

    message = re.sub(rf"`({names})\.(?:assets\.)?([^`]+)`", as_part, message)
    null = r"(?<=it is )null\b|\bnull(?= for | means | lifts | ends | leaves )"
    return re.sub(null, NONE, re.sub(mention, as_flag, message))


def with_commands(message: str, parameters: Collection[str]) -> str:
    """As `with_flags`, and name the command for a remedy, and for a setting that is not among the `parameters`.

    >>> with_commands("Raise `max_move`, or send it as a correction.", ["force"])
    'Raise `houp set --max-move`, or use `houp correct`.'
    """
    message = with_flags(message, parameters)
    for command, settings in (("set", Patch.model_fields), ("create", _OF_CREATE)):
        for setting in settings:
            message = message.replace(f"`{setting}`", f"`houp {command} {flag_for(setting)}`")
    for remedy, with_command in _REMEDIES.items():
        message = re.sub(remedy, with_command, message)
    return message


def error_with_flags(error: HoupError, parameters: Collection[str]) -> HoupError:
    """The same error, which names the flag that settles it."""
    detail = with_flags(error.detail, parameters)
    if error.parameter and error.parameter in parameters and flag_for(error.parameter) not in detail:
        detail += f" See {flag_for(error.parameter)}."
    return type(error)(detail, error.parameter)
