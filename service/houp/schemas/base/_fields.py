"""The base classes and field types of all schemas."""

import json
from contextlib import suppress
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from houp.core import (
    MAX_NAME_LENGTH,
    MAX_STEP,
    Stamp,
    When,
    format_stamp,
    is_asset_name,
    parse_bound,
    parse_stamp,
    parse_when,
    printable,
    quoted,
    when_as_json,
)
from houp.errors import Remedy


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


def _asset_name(name: str) -> str:
    if not is_asset_name(name.strip()):
        raise ValueError(f"An asset's name is 1 to {MAX_NAME_LENGTH} printable characters, and {quoted(name)} is not")
    return name.strip()


def _split(names: object) -> object:
    match names:
        case str(text) | list([str(text)]):
            with suppress(ValueError, RecursionError):
                if isinstance(found := json.loads(text), list) and all(isinstance(name, str) for name in found):
                    return found
            return text.split(",")
    return names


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
# In a query, several names are one parameter with commas between them, or a JSON list if a name has a comma.
NamesField = Annotated[
    list[AssetName],
    BeforeValidator(_split),
    WithJsonSchema({"type": "string", "examples": ["AAA,BBB"]}),
]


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
