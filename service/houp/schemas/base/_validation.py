"""Turns pydantic's findings into one refusal that gives the rule, the value and the remedy."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from houp.core import printable, quoted
from houp.errors import InvalidRequest, Remedy

_Model = TypeVar("_Model", bound=BaseModel)

NO_TRADE = "An asset that did not trade has the value null: in Python None, and in a command none."
WHAT_A_RELATIVE_IS = f"A relative is close over previous close: add 1 to a return. {NO_TRADE}"

_MOST_FINDINGS = 3


class TwoReadings(ValueError):
    """A value could mean two things. Each reading is a text that can mean only one, and what it does."""

    def __init__(self, rule: str, *readings: tuple[str, str]) -> None:
        super().__init__(rule)
        self.readings = readings


def validated(model: type[_Model], values: object) -> _Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise refusal(error.errors()) from None


def refusal(findings: Sequence[Mapping[str, Any]]) -> InvalidRequest:
    detail = " ".join(_sentence(finding) for finding in findings[:_MOST_FINDINGS])
    if len(findings) > _MOST_FINDINGS:
        detail += f" There are {len(findings) - _MOST_FINDINGS:,} more."
    first = _path(findings[0])
    parameter = printable(first[0]) if first else None
    doubt = findings[0].get("ctx", {}).get("error")
    readings = doubt.readings if isinstance(doubt, TwoReadings) else ()
    return InvalidRequest(detail, parameter, [Remedy(str(first[-1]), text, does=does) for text, does in readings])


def _sentence(finding: Mapping[str, Any]) -> str:
    path = _path(finding)
    subject = f"`{'.'.join(map(printable, path))}`" if path else "The input"
    rule = finding["msg"].removeprefix("Value error, ").removesuffix(".")
    match finding["type"]:
        case "missing" | "missing_field":
            return f"{subject} is required, but is not there. Add it."
        case "unknown_field":
            return f"{subject} is not a known field or parameter. Those here are: {finding['ctx']['known']}."
        case "too_short" | "too_long":
            count, limit = finding["ctx"]["actual_length"], finding["ctx"].get("min_length")
            bound = f"at least {limit}" if limit else f"at most {finding['ctx']['max_length']}"
            return f"{subject} must have {bound} items, but it has {'more' if count is None else count}. Correct it."
        case "float_parsing" | "int_parsing":
            rule = f"Input should be a {'whole' if finding['type'] == 'int_parsing' else 'plain'} number"
        case "greater_than_equal" if path[:1] == ["relatives"]:
            return f"{subject} must be above 0, but it is {quoted(finding['input'])}. {WHAT_A_RELATIVE_IS}"
        case "greater_than_equal" if path[:1] in (["prices"], ["previous_prices"]):
            rule = "Input should be greater than 0"
        case "value_error":
            return f"{subject}: {rule}." if path else f"{rule}."
        case "model_type" | "model_attributes_type" | "dict_type":
            rule = "Input should be a map of names to values"
    value = "empty" if finding["input"] is None else quoted(finding["input"])
    return f"{subject}: {rule.replace('Input should', 'it must', 1)}, but it is {value}. Correct it."


def _path(finding: Mapping[str, Any]) -> list[object]:
    """Where a finding is in what the user sent. pydantic adds a union's tag and a mark for a key, which go."""
    path = [part for part in finding["loc"] if part != "[key]"]
    if len(path) > 1 and path[0] != "strategy" and path[1] in ("map", "list", "number"):
        del path[1]
    return [*path, finding["ctx"]["name"]] if finding["type"] in ("unknown_field", "missing_field") else path
