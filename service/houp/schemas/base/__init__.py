"""The base classes and field types of all schemas, and the wording of their refusals."""

from houp.schemas.base._fields import (
    AssetName,
    BoundField,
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
from houp.schemas.base._fractions import PERCENTAGES, Band, CashBuffer, Fee, Weight
from houp.schemas.base._queries import OrderQuery, WeightsQuery
from houp.schemas.base._validation import NO_TRADE, WHAT_A_RELATIVE_IS, refusal, validated

__all__ = [
    "NO_TRADE",
    "PERCENTAGES",
    "WHAT_A_RELATIVE_IS",
    "AssetName",
    "Band",
    "BoundField",
    "CashBuffer",
    "Fee",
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
    "Weight",
    "WeightsQuery",
    "WhenField",
    "Whole",
    "refusal",
    "validated",
]
