"""Writes the remedies of an error as keys of the bot's config, or as commands."""

import json
import shlex
from collections.abc import Mapping
from datetime import date
from pathlib import Path

from houp.errors import HoupError, Remedy, with_remedies


def in_config(error: HoupError, keys: Mapping[str, str], file: Path | None = None) -> HoupError:
    """The same error, with the remedies that a config has in its detail. `keys` has each parameter's, as section.key.

    >>> keep = Remedy("overlap", "keep", does="keep it")
    >>> print(in_config(HoupError("It differs.", remedies=[keep]), {"overlap": "feed.overlap"}))
    It differs. To keep it, set `overlap = "keep"` in [feed].
    """

    def as_key(remedy: Remedy) -> str | None:
        if file and remedy.parameter == "clear":
            return f"run `{shlex.join(['houp', 'bot', str(file), '--clear', str(remedy.value)])}`"
        if remedy.parameter not in keys:
            return None
        section, _, key = keys[remedy.parameter].partition(".")
        line = key if remedy.value is None else f"{key} = {_as_toml(remedy.value)}"
        return f"set `{line}` in [{section}]"

    return type(error)(with_remedies(error.detail, error.remedies, as_key), error.parameter)


def _as_toml(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)
