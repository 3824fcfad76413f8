"""A portfolio's name."""

import re

from houp.core.messages import quoted
from houp.errors import InvalidRequest

NAME_PATTERN = r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}"

_NAME = re.compile(NAME_PATTERN)


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InvalidRequest(
            "A portfolio's name is 1 to 64 of A-Z a-z 0-9 . _ - and starts with a letter or digit, "
            f"but this is {quoted(name)}. Choose another.",
            "name",
        )
