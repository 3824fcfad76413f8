"""The parts of the docs that are made from the code. `make docs` rewrites them.

A page marks such a part, and names the function that makes it, with any arguments:

    <!-- generated: api.fields Settings -->
    …
    <!-- end -->

That is the text which `fields("Settings")` in tests/tables/api.py returns.
"""

import pkgutil
import re

_REGION = re.compile(r"^(<!-- generated: (\w+)\.(\w+)(.*?) -->\n).*?^(<!-- end -->)$", re.MULTILINE | re.DOTALL)


def regenerated(text):
    """The text of a page, with each marked part made afresh."""

    def fill(region):
        start, module, function, arguments, end = region.groups()
        assert region[0].count("<!-- generated") == 1, f"{start.strip()} needs its <!-- end -->"
        made = pkgutil.resolve_name(f"{__name__}.{module}:{function}")(*arguments.split())
        return f"{start}{made.strip()}\n{end}"

    text, count = _REGION.subn(fill, text)
    assert count == len(re.findall("^<!-- generated", text, re.MULTILINE)), "A marker is misspelt, or has no end"
    return text


def table(header, rows):
    r"""A Markdown table.

    >>> print(table(["Flag", "Meaning"], [["`--fee`", "a | b,\n  on two lines"]]))
    | Flag | Meaning |
    |---|---|
    | `--fee` | a \| b, on two lines |
    """

    def line(cells):
        return "| " + " | ".join(" ".join(str(cell).split()).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(header), "|---" * len(header) + "|", *map(line, rows)])
