"""The base classes and field types of all schemas, and the wording of their refusals."""

from houp.schemas.base._fields import (
    AssetName,
    Flag,
    Input,
    NamesField,
    Number,
    Output,
    Positive,
    Problem,
    StampField,
    StartField,
    WhenField,
    Whole,
)
from houp.schemas.base._queries import OrderQuery, WeightsQuery
from houp.schemas.base._validation import WHAT_A_RELATIVE_IS, refusal, validated

__all__ = [
    "WHAT_A_RELATIVE_IS",
    "AssetName",
    "Flag",
    "Input",
    "NamesField",
    "Number",
    "OrderQuery",
    "Output",
    "Positive",
    "Problem",
    "StampField",
    "StartField",
    "WeightsQuery",
    "WhenField",
    "Whole",
    "refusal",
    "validated",
]
