"""The base classes and field types of all schemas, and the wording of their refusals."""

from houp.schemas.base._fields import (
    AssetName,
    Flag,
    Input,
    Number,
    Output,
    Positive,
    Problem,
    StampField,
    WhenField,
    Whole,
)
from houp.schemas.base._queries import OrderQuery, WeightsQuery
from houp.schemas.base._validation import refusal, validated

__all__ = [
    "AssetName",
    "Flag",
    "Input",
    "Number",
    "OrderQuery",
    "Output",
    "Positive",
    "Problem",
    "StampField",
    "WeightsQuery",
    "WhenField",
    "Whole",
    "refusal",
    "validated",
]
