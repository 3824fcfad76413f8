"""Phrases that many messages share, and how users' values appear in them."""

from collections.abc import Sequence
from decimal import Decimal

_LONGEST_VALUE = 70
_LONGEST_LIST = 8


def quoted(value: object) -> str:
    """A value of any size or content, made short and printable.

    >>> print(quoted("a\\nb"), quoted(1.5))
    'a\\nb' 1.5
    """
    text = repr(value[:_LONGEST_VALUE] if isinstance(value, str) else value)
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


def printable(name: object) -> str:
    """As `quoted`, for a name that the message sets off itself."""
    return quoted(str(name)).strip("'\"")


def listed(names: Sequence[str]) -> str:
    """The first few names, as a phrase.

    >>> listed(["AAA", "BBB", "CCC"])
    'AAA, BBB and CCC'
    """
    shown = list(names[:_LONGEST_LIST])
    if len(names) > _LONGEST_LIST:
        shown.append(f"{len(names) - _LONGEST_LIST:,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_percent(fraction: float) -> str:
    """A fraction with all its digits, in the form that is never taken for a mistake.

    >>> as_percent(0.0007), as_percent(2)
    ('0.07%', '200%')
    """
    return f"{Decimal(str(fraction)):%}"


def how_to_install(extra: str) -> str:
    """The remedy for a missing extra, as a sentence without its full stop."""
    return f"In houp's folder, run `pip install -e '.[{extra}]'`"
