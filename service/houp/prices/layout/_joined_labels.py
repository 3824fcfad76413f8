"""Labels that name both an owner and a field, such as AAA.Close."""

import re
from dataclasses import replace

from houp.prices.cells import Role, header_word, role_of
from houp.prices.layout._headings import FIELD_ROLES, Heading, could_be_ticker
from houp.prices.layout._names import Names


def split_labels(headings: list[Heading], names: Names) -> list[Heading]:
    """Split labels such as AAA.Close and Volume_AAA into an owner and a field."""
    splits = [split_label(heading.owner) for heading in headings]
    owners = {heading.owner for heading in headings if not heading.word}
    owners |= {owner for owner, field in splits if role_of(field) is Role.CLOSE}
    return [
        replace(heading, owner=owner, field=field, word=header_word(field))
        if field and not (heading.word or names.exact(heading.owner)) and (owner in owners or names.known(owner))
        else heading
        for heading, (owner, field) in zip(headings, splits, strict=True)
    ]


def split_label(label: str) -> tuple[str, str]:
    """Split a label into an owner and a field. The field is empty if the label names none.

    >>> split_label("BRK.B Adj Close"), split_label("('Close', 'LOW')"), split_label("BRK.B")
    (('BRK.B', 'Adj Close'), ('LOW', 'Close'), ('BRK.B', ''))
    """
    cuts = [(label[: gap.start()], label[gap.end() :]) for gap in re.finditer(r"[-\s_.,:|/(]+", label[:80])]
    pairs = [(_unbracketed(left), _unbracketed(right)) for cut in cuts for left, right in (cut, cut[::-1])]
    splits = [(owner, field) for owner, field in pairs if owner and role_of(field) in (*FIELD_ROLES, Role.DATE)]
    return max(splits, key=lambda split: (not could_be_ticker(split[1]), len(split[1])), default=(label, ""))


def _unbracketed(text: str) -> str:
    """Strip what is left of a Python tuple's brackets and quotes.

    >>> _unbracketed(" 'AAA')"), _unbracketed("Acme (AAA)")
    ('AAA', 'Acme (AAA)')
    """
    bare = text.strip("()' ")
    return bare + ")" * ("(" in bare and ")" not in bare)
