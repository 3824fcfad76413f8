"""One exception for each error code. The service raises them, and `Client` raises them again."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, ClassVar

__all__ = [
    "AmbiguousFile",
    "Busy",
    "Conflict",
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

    def __str__(self) -> str:
        return with_remedies(self.detail, self.remedies)


def with_remedies(
    detail: str, remedies: Iterable[Remedy], how: Callable[[Remedy], str | None] = Remedy.as_keyword
) -> str:
    """A detail, and a sentence for each remedy. `how` says what to do, or None where this way in cannot."""
    return " ".join([detail, *(f"To {remedy.does}, {action}." for remedy in remedies if (action := how(remedy)))])


class NotFound(HoupError):
    """There is no such portfolio, observation or route. Check the name and the address."""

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
