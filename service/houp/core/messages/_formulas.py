"""Asset names in exported CSV, written so that a spreadsheet does not run them as formulas."""

_NEEDS_ESCAPE = ("=", "+", "-", "@", "'")


def escape_name(name: str) -> str:
    """A name as a header cell.

    >>> print(escape_name("=cmd"), escape_name("'tis"), escape_name("BRK-B"))
    '=cmd ''tis BRK-B
    """
    return f"'{name}" if name.startswith(_NEEDS_ESCAPE) else name


def unescape_name(cell: str) -> str:
    """The inverse of `escape_name`.

    >>> print(unescape_name("'=cmd"), unescape_name("''tis"), unescape_name("'tis"))
    =cmd 'tis 'tis
    """
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_NEEDS_ESCAPE) else cell
