"""One exception for each error code. The service raises them, and `Client` raises them again."""

from typing import ClassVar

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
    "Stale",
    "TooLarge",
    "Unauthorized",
    "Unavailable",
]


class HoupError(Exception):
    """A refusal. `detail` gives the rule, the value and the remedy; `parameter` names the input that settles it."""

    code: ClassVar[str] = "error"

    def __init__(self, detail: str, parameter: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.parameter = parameter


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
    """A file can be read in two ways. Send the option that `parameter` names."""

    code = "ambiguous_file"


class ImplausibleMove(HoupError):
    """A move is larger than `max_move`, or a date lies in the future. Have a person look: never force by default."""

    code = "implausible_move"


class Conflict(HoupError):
    """The request disagrees with what is stored. If the stored day is wrong, correct it."""

    code = "conflict"


class OutOfSequence(HoupError):
    """An observation does not follow on from the latest one. Read `as_of`, and post from there."""

    code = "out_of_sequence"


class Stale(HoupError):
    """The portfolio has not reached `min_as_of`. Do not trade: post the missing days, or wait for them."""

    code = "stale"


class Unauthorized(HoupError):
    """The key is missing or unknown."""

    code = "unauthorized"


class Forbidden(HoupError):
    """The key may not write, or a server without keys was reached under a foreign name."""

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
