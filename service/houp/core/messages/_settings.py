"""How a setting appears to users: as it is typed on the command line."""

import json
from collections.abc import Mapping
from typing import Any

from houp_engine.base import write_text

NONE = "none"  # stands for no value, no names and no limits


def setting_text(name: str, value: Any) -> str:
    """A setting's JSON value, as text.

    >>> setting_text("limits", {"max": 0.4, "assets": {"USD": {"min": 0.05}}}), setting_text("cash_asset", None)
    ('max=0.4,USD.min=0.05', 'none')
    >>> setting_text("assets", ["AAA", "BBB"]), setting_text("assets", ["Fund, A", "BBB"])
    ('AAA,BBB', '["Fund, A", "BBB"]')
    >>> setting_text("strategy", {"kind": "blend", "parts": "up, ons", "cost": 0.0})
    'blend(up, ons, cost=0)'
    """
    if name == "strategy":
        return write_text(value)
    if not isinstance(value, list | Mapping):
        return _scalar(value)
    if isinstance(value, list):
        items = value
    else:
        pairs = _each_bound(value) if name == "limits" else value
        items = [f"{key}={_scalar(one)}" for key, one in pairs.items()]
    if any("," in item for item in items) or (name == "aliases" and any("=" in alias for alias in value)):
        return json.dumps(value, ensure_ascii=False)  # the short form would be cut at the wrong place
    return ",".join(items) or NONE


def _each_bound(limits: Mapping[str, Any]) -> dict[str, float]:
    bounds = {end: bound for end, bound in limits.items() if end != "assets"}
    for asset, own in limits.get("assets", {}).items():
        bounds |= {f"{asset}.{end}": bound for end, bound in own.items()}
    return {end: bound for end, bound in bounds.items() if bound is not None}


def _scalar(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return NONE if value is None else str(value)
