"""Fractions, which may be written as percentages. A bare number that may lack its % is refused."""

import math
from decimal import Decimal
from functools import partial
from typing import Annotated

from pydantic import BeforeValidator, Field, WithJsonSchema

from houp.core import as_percent, quoted
from houp.schemas.base._validation import TwoReadings
from houp_engine.base import FEE_BOUND


def _read(value: object, doubtful_from: float = math.inf, most: float = math.inf) -> object:
    """Read text as a number. Anything else is left to the field's own rules.

    >>> _read("0.07%"), _read("0.001"), _read("200%", doubtful_from=1)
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
        raise TwoReadings(
            f"From {doubtful_from:g} up it needs its % sign, since {value:g} is {as_percent(value)} and may be meant "
            f"as {value:g}%",
            *((text, f"make it {text}") for text in texts),
        )
    return value


def _schema(**bounds: float) -> WithJsonSchema:
    number = {"type": "number", "minimum": 0, **bounds}
    return WithJsonSchema({"anyOf": [number, {"type": "string", "pattern": r"^[0-9.]+%$"}]}, mode="validation")


PERCENTAGES = BeforeValidator(_read)

Weight = Annotated[float, Field(strict=True, ge=0, le=1), PERCENTAGES, _schema(maximum=1)]
Fee = Annotated[
    float,
    Field(strict=True, ge=0, lt=FEE_BOUND),
    BeforeValidator(partial(_read, doubtful_from=0.05, most=math.nextafter(FEE_BOUND, 0))),
    _schema(exclusiveMaximum=0.05),
]
Band = Annotated[
    float,
    Field(strict=True, ge=0, le=2),
    BeforeValidator(partial(_read, doubtful_from=1, most=2)),
    _schema(exclusiveMaximum=1),
]
CashBuffer = Annotated[
    float,
    Field(strict=True, ge=0, le=1),
    BeforeValidator(partial(_read, doubtful_from=1, most=1)),
    _schema(exclusiveMaximum=1),
]
