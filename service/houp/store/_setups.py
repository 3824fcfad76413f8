"""How a portfolio's setup is kept: as JSON, but for its method version, which has a column of its own."""

import json
from dataclasses import asdict, fields

from houp.core import Setup

_KEYS = [field.name for field in fields(Setup) if field.name not in ("method_version", "unknown")]


def encode_setup(setup: Setup) -> str:
    return json.dumps({key: value for key, value in asdict(setup).items() if key in _KEYS})


def decode_setup(text: str, method_version: int) -> Setup:
    """Read a stored setup without judging it, since a later release or a plug-in may have written it."""
    stored = json.loads(text)
    known = {key: stored.pop(key) for key in _KEYS if key in stored}
    known["assets"] = tuple(known["assets"])
    return Setup(**known, method_version=method_version, unknown=tuple(stored))
