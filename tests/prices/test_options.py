import pytest

from houp.client._arguments import FileFields
from houp.errors import InvalidRequest
from houp.schemas import FileOptions
from houp.schemas.base import validated

BAD_VALUES = {
    "encoding": ["", "klingon", "base64", "rot13", "punycode", "utf-7", "undefined", "a\0b", "x" * 50],
    "timezone": ["", "Mars/Olympus", "Asia", "../zone.tab", "localtime", "+09:00", "a\0b"],
    "splits": [
        "AAA",
        "AAA:2024-03-14",
        "AAA:2024-02-30:2",
        ":2024-03-14:2",
        *(f"AAA:2024-03-14:{ratio}" for ratio in ("0", "1/0", "-2", "nan", "2:1", "1,5")),
    ],
    "date_format": ["", "iso", "%d.%m", "%Y %Y", "%Q", "%Y-%W", "%Y-%m-%d %I:%M", "%Y\0", "%Y\ud800", "%"],
    "header_row": [0, "first"],
    "where": ["", "venue", "=7"],
    "names": ["", "AAA,,BBB"],
    "value_column": ["", "x" * 256],
}


@pytest.mark.parametrize(("option", "value"), [(name, value) for name in BAD_VALUES for value in BAD_VALUES[name]])
def test_a_bad_value_is_refused_by_name(option, value):
    with pytest.raises(InvalidRequest) as refusal:
        validated(FileOptions, {option: value})
    assert refusal.value.parameter == option


def test_the_client_has_every_option():
    assert {*FileFields.__annotations__, "force", "force_moves"} == set(FileOptions.model_fields)
