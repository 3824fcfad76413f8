"""What all schemas are made of: their base classes, their field types, and the wording of their refusals."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from houp.core import (
    MAX_NAME_LENGTH,
    MAX_STEP,
    Every,
    Period,
    Stamp,
    When,
    as_percent,
    format_stamp,
    is_asset_name,
    parse_bound,
    parse_stamp,
    parse_when,
    printable,
    quoted,
    when_as_json,
)
from houp.errors import FileReading, InvalidRequest, Remedy
from houp_engine.base import FEE_BOUND, MAX_ORDER

_Model = TypeVar("_Model", bound=BaseModel)

NO_TRADE = "An asset that did not trade has the value null: in Python None, and in a command none."
WHAT_A_RELATIVE_IS = f"A relative is close over previous close: add 1 to a return. {NO_TRADE}"

_MOST_FINDINGS = 3


class Input(BaseModel):
    """Sent by a user: unknown fields and numbers that are not finite are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_fields(cls, values: object) -> object:
        """Refuse an unknown field as `extra="forbid"` would, but list the names that the user could have meant."""
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for name in values if isinstance(values, dict) else ():
            if name not in known:
                found = {"name": printable(name), "known": ", ".join(known)}
                raise PydanticCustomError("unknown_field", "Unknown field", found)
        return values


class Output(BaseModel):
    """Sent by the service: unknown fields are ignored, so an old client can read a newer server."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, serialize_by_alias=True)


# Field types


def _asset_name(name: str) -> str:
    if not is_asset_name(name.strip()):
        raise ValueError(f"An asset's name is 1 to {MAX_NAME_LENGTH} printable characters, and {quoted(name)} is not")
    return name.strip()


def _split_names(names: object) -> object:
    match names:
        case str(text) | list([str(text)]):
            with suppress(ValueError, RecursionError):
                if isinstance(found := json.loads(text), list) and all(isinstance(name, str) for name in found):
                    return found
            return text.split(",")
    return names


def _every(value: object) -> object:
    if isinstance(value, str) and value.isdecimal() and len(value) <= len(str(MAX_STEP)):
        value = int(value)
    if value not in get_args(Period) and not (type(value) is int and 1 <= value <= MAX_STEP):
        raise ValueError(
            f"Give a number of steps from 1 up, or one of {', '.join(get_args(Period))}, which {quoted(value)} is not"
        )
    return value


_STAMP_SCHEMAS = [{"type": "string", "format": "date"}, {"type": "string", "format": "date-time"}]
_WHEN_SCHEMAS = [
    *_STAMP_SCHEMAS,
    {"type": "integer", "minimum": 0, "maximum": MAX_STEP},
    {"type": "string", "pattern": "^step:[0-9]+$"},
]

# Strict, or JSON's `true` and "1.5" would pass as numbers.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
AssetName = Annotated[str, Field(strict=True), AfterValidator(_asset_name)]
StampField = Annotated[
    Stamp,
    PlainValidator(parse_stamp),
    PlainSerializer(format_stamp, when_used="json"),
    WithJsonSchema({"anyOf": _STAMP_SCHEMAS}),
]
WhenField = Annotated[
    When,
    PlainValidator(parse_when),
    PlainSerializer(when_as_json, when_used="json"),
    WithJsonSchema({"anyOf": _WHEN_SCHEMAS}),
]
# Where a span of time starts or ends. Here a number that may be a year needs `step:`.
BoundField = Annotated[
    When,
    PlainValidator(parse_bound),
    PlainSerializer(when_as_json, when_used="json"),
    WithJsonSchema({"anyOf": _WHEN_SCHEMAS}),
]
# Where a window starts: a date, a step, or `live` for the portfolio's `live_from`.
StartField = Annotated[
    When | Literal["live"],
    PlainValidator(lambda value: "live" if value == "live" else parse_bound(value)),
    PlainSerializer(lambda start: start if start == "live" else when_as_json(start), when_used="json"),
    WithJsonSchema({"anyOf": [*_WHEN_SCHEMAS, {"type": "string", "enum": ["live"]}]}),
]
EveryField = Annotated[
    Every,
    PlainValidator(_every),
    WithJsonSchema(
        {
            "anyOf": [
                {"type": "integer", "minimum": 1, "maximum": MAX_STEP},
                {"type": "string", "enum": [*get_args(Period)]},
            ]
        }
    ),
]
# In a query, several names are one parameter with commas between them, or a JSON list if a name has a comma.
NamesField = Annotated[
    list[AssetName],
    BeforeValidator(_split_names),
    WithJsonSchema({"type": "string", "examples": ["AAA,BBB"]}),
]


# Refusals: pydantic's findings become one error that gives the rule, the value and the remedy.


class Problem(Output):
    """An error, as RFC 9457 describes."""

    type: str = "about:blank"
    title: str
    status: int
    code: str
    """Stable: for programs to act on."""
    detail: str
    """The rule and the offending value."""
    parameter: str | None = None
    """The field or query parameter that settles it, where there is one. It is that of the first remedy."""
    remedies: list[Remedy] = Field(default=[])
    files: list[FileReading] | None = None
    """If files were refused: how each was read, up to 100."""


class _TwoReadings(ValueError):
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
    readings = doubt.readings if isinstance(doubt, _TwoReadings) else ()
    return InvalidRequest(detail, parameter, [Remedy(str(first[-1]), text, does=does) for text, does in readings])


def _sentence(finding: Mapping[str, Any]) -> str:
    path = _path(finding)
    subject = f"`{'.'.join(map(printable, path))}`" if path else "The input"
    rule = finding["msg"].removeprefix("Value error, ").removesuffix(".")
    match finding["type"]:
        case "missing" | "missing_field":
            return f"{subject} is required, but is not there. Add it."
        case "unknown_field":
            known = finding["ctx"]["known"]
            return f"{subject} is not a known field or parameter. Leave it out, or use one of: {known}."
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
    """Where a finding is in what the user sent, without the union tags and key marks that pydantic adds."""
    path = [part for part in finding["loc"] if part != "[key]"]
    if len(path) > 1 and path[0] != "strategy" and path[1] in ("map", "list", "number"):
        del path[1]
    return [*path, finding["ctx"]["name"]] if finding["type"] in ("unknown_field", "missing_field") else path


# Fractions, which may be written as percentages. A bare number that may lack its % is refused.


def _read_fraction(value: object, doubtful_from: float = math.inf, most: float = math.inf) -> object:
    """Read text as a number. Anything else is left to the field's own rules.

    >>> _read_fraction("0.07%"), _read_fraction("0.001"), _read_fraction("200%", doubtful_from=1)
    (0.0007, 0.001, 2.0)
    """
    if isinstance(value, str):
        try:
            if (text := value.strip()).endswith("%"):
                return float(Decimal(text[:-1]) / 100)
            value = float(text)
        except (ArithmeticError, ValueError):
            raise ValueError(f"Write a fraction such as 0.001 or 0.1%, which {quoted(value)} is not") from None
    if isinstance(value, int | float) and not isinstance(value, bool) and doubtful_from <= value < 100 * most:
        texts = [f"{value:g}%", *([as_percent(value)] if value <= most else [])]
        raise _TwoReadings(
            f"From {doubtful_from:g} up it needs its % sign, since {value:g} is {as_percent(value)} and may be meant "
            f"as {value:g}%",
            *((text, f"make it {text}") for text in texts),
        )
    return value


def _fraction_schema(**bounds: float) -> WithJsonSchema:
    number = {"type": "number", "minimum": 0, **bounds}
    return WithJsonSchema({"anyOf": [number, {"type": "string", "pattern": r"^[0-9.]+%$"}]}, mode="validation")


PERCENTAGES = BeforeValidator(_read_fraction)

Weight = Annotated[float, Field(strict=True, ge=0, le=1), PERCENTAGES, _fraction_schema(maximum=1)]
Fee = Annotated[
    float,
    Field(strict=True, ge=0, lt=FEE_BOUND),
    BeforeValidator(partial(_read_fraction, doubtful_from=0.05, most=math.nextafter(FEE_BOUND, 0))),
    _fraction_schema(exclusiveMaximum=0.05),
]
WIDEST_BAND = 2  # no turnover is beyond it
Band = Annotated[
    float,
    Field(strict=True, ge=0, le=WIDEST_BAND),
    BeforeValidator(partial(_read_fraction, doubtful_from=1, most=WIDEST_BAND)),
    _fraction_schema(exclusiveMaximum=1),
]
CashBuffer = Annotated[
    float,
    Field(strict=True, ge=0, le=1),
    BeforeValidator(partial(_read_fraction, doubtful_from=1, most=1)),
    _fraction_schema(exclusiveMaximum=1),
]
YearlyRate = Annotated[
    float,
    Field(strict=True, ge=-0.1, le=1),
    BeforeValidator(partial(_read_fraction, doubtful_from=0.2, most=1)),
    WithJsonSchema(
        {"anyOf": [{"type": "number", "minimum": -0.1, "exclusiveMaximum": 0.2}, {"type": "string", "pattern": "%$"}]},
        mode="validation",
    ),
]


# Query parameters that several routes and commands share.


class OrderQuery(Input):
    order: int | None = Field(default=None, ge=1, le=MAX_ORDER)
    """The order of the weights. By default the portfolio's `max_order`."""


class WeightsQuery(OrderQuery):
    at: WhenField | None = None
    """A past date or step. A day without an observation gives the one before it."""
    min_as_of: StampField | None = None
    """Refuse with `stale` unless `as_of` is this date or later."""
    wait: float = Field(default=0, ge=0, le=60)
    """Hold a request that would get 304 or `stale` for up to this many seconds, until that changes."""
