"""A command overwrites only a file of the kind that it writes, since a shell's `*` easily names one by mistake."""

import re
from pathlib import Path

from houp.errors import InvalidRequest


def check_may_write(path: Path, own_start: bytes, kind: str) -> None:
    """Refuse a file that has content, unless that begins like the pattern `own_start`."""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(1024)
        if start and not re.match(own_start, start, re.DOTALL):
            raise InvalidRequest(
                f"houp overwrites only its own files, but {path} exists and is not {kind}. Give another name."
            )
