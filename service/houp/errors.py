"""One exception for each error code. The service raises them, and `Client` raises them again."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

__all__ = [
    "AmbiguousFile",
    "Busy",
    "Conflict",
    "FileReading",
    "Forbidden",
    "HoupError",
    "ImplausibleMove",
    "InvalidFile",
    "InvalidRequest",
    "NotFound",
    "OutOfSequence",
    "Remedy",
    "Stale",
    "TooLarge",
    "Unauthorized",
    "Unavailable",
]

MOST_FILES_SHOWN = 100


@dataclass(frozen=True)
class Remedy:
    """An input that settles an error or a warning. Without a `value`, only the user knows the right one.

    `does` completes the sentence "To …, pass this", as "accept the move as real" does.
    """

    parameter: str
    value: Any = None
    does: str = field(kw_only=True)

    def as_keyword(self) -> str:
        """What to do in Python."""
        keyword = "from_" if self.parameter == "from" else self.parameter
        if self.value is None:
            return f"pass `{keyword}`"
        return f"pass `{keyword}={self.value if self.value is True else json.dumps(self.value, ensure_ascii=False)}`"


def force_to(does: str) -> Remedy:
    """`force` as the remedy for another doubt than a move. It says that it accepts large moves too."""
    return Remedy("force", True, does=f"{does}, with any large move")


@dataclass
class FileReading:
    """How one file, or one sheet of it, was read. A part that was not found is null.

    `first_rows` has the start of the first rows below the header, or of the file if no table was found.
    """

    file: str
    sheet: str | None = None
    header_row: int | None = None
    date_column: str | None = None
    asset_column: str | None = None
    value_columns: list[str] = field(default_factory=list)
    first_rows: list[list[str]] = field(default_factory=list)

    def __str__(self) -> str:
        parts = {
            "sheet": self.sheet,
            "header in line": self.header_row,
            "dates from": self.date_column,
            "assets from": self.asset_column,
            "values from": ", ".join(self.value_columns),
        }
        found = "; ".join(f"{part} {value}" for part, value in parts.items() if value)
        return "\n    ".join([f"{self.file}: {found or 'no table'}", *map(" | ".join, self.first_rows)])


class HoupError(Exception):
    """A refusal. `detail` gives the rule and the value, and `parameter` names the input that settles it.

    >>> print(HoupError("BBB has a gap.", remedies=[Remedy("missing", "drop", does="leave out such rows")]))
    BBB has a gap. To leave out such rows, pass `missing="drop"`.
    """

    code: ClassVar[str] = "error"

    def __init__(self, detail: str, parameter: str | None = None, remedies: Iterable[Remedy] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.remedies = list(remedies)
        self.parameter = self.remedies[0].parameter if self.remedies else parameter
        self.files: list[FileReading] = []  # if files were refused: how each was read

    def __str__(self) -> str:
        return with_remedies(self.detail, self.remedies)

    def show_files(self, files: Sequence[FileReading]) -> None:
        """Say how the files were read, first those that `detail` names. A traceback shows the first three."""
        self.files = sorted(files, key=lambda one: one.file not in self.detail)[:MOST_FILES_SHOWN]
        for one in self.files[:3]:
            self.add_note(str(one))


@contextmanager
def showing_files(files: Sequence[FileReading]) -> Iterator[None]:
    """Have any refusal inside this block say how the files were read."""
    try:
        yield
    except HoupError as error:
        error.show_files(files)
        raise


def with_remedies(
    detail: str, remedies: Iterable[Remedy], how: Callable[[Remedy], str | None] = Remedy.as_keyword
) -> str:
    """A detail, and a sentence for each remedy. `how` says what to do, or None where this way in cannot."""
    return " ".join([detail, *(f"To {remedy.does}, {action}." for remedy in remedies if (action := how(remedy)))])


class NotFound(HoupError):
    """There is no such portfolio, account, day, entry or route. Check the name and the address."""

    code = "not_found"


class InvalidRequest(HoupError):
    """A field or parameter breaks a rule. The same request will fail again."""

    code = "invalid_request"


class InvalidFile(HoupError):
    """A file cannot be read. Download it again, or mend the line named."""

    code = "invalid_file"


class AmbiguousFile(HoupError):
    """A file can be read in two ways. Choose one of its `remedies`."""

    code = "ambiguous_file"


class ImplausibleMove(HoupError):
    """A move is doubtful or too large, or a date lies in the future. Have a person look: never force by default."""

    code = "implausible_move"


class Conflict(HoupError):
    """The request disagrees with what is stored. If the stored day is wrong, correct it."""

    code = "conflict"


class OutOfSequence(HoupError):
    """An observation does not follow on from the latest one. Read `as_of`, and post from there."""

    code = "out_of_sequence"


class Stale(HoupError):
    """The weights are older than `min_as_of`, or their feed has stopped. Do not trade: post the missing days."""

    code = "stale"


class Unauthorized(HoupError):
    """The key is missing or unknown."""

    code = "unauthorized"


class Forbidden(HoupError):
    """The key may not write, or a server without keys was reached under a foreign name or through a proxy."""

    code = "forbidden"


class TooLarge(HoupError):
    """The request is beyond a limit. Send a history in parts."""

    code = "too_large"


class Busy(HoupError):
    """Other work took too long. Nothing was stored, so try again later."""

    code = "busy"


class Unavailable(HoupError):
    """The database or the server cannot be reached. A write may or may not have been stored."""

    code = "unavailable"
