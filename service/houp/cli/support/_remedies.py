"""Writes the remedies of errors and warnings as flags."""

import shlex
from collections.abc import Container

from houp.core import Notice, setting_text
from houp.errors import HoupError, Remedy, with_remedies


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
