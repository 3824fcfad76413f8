"""The base classes and field types of all schemas."""

from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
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
    parse_stamp,
    parse_when,
    printable,
    quoted,
)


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


def _when_as_json(when: When) -> str | int:
    return when if isinstance(when, int) else format_stamp(when)


_STAMP_SCHEMAS = [{"type": "string", "format": "date"}, {"type": "string", "format": "date-time"}]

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
    PlainSerializer(_when_as_json, when_used="json"),
    WithJsonSchema({"anyOf": [*_STAMP_SCHEMAS, {"type": "integer", "minimum": 0, "maximum": MAX_STEP}]}),
]


class Problem(Output):
    """An error, as RFC 9457 describes."""

    type: str = "about:blank"
    title: str
    status: int
    code: str
    """Stable: for programs to act on."""
    detail: str
    """The rule, the offending value and the remedy."""
    parameter: str | None = None
    """The field or query parameter that settles it, where there is one."""
