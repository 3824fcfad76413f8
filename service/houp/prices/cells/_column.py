"""A column of cells, kept as compactly as the file kept it, and the shapes of its cells."""

import re
from collections.abc import Iterator, Sequence

LONGEST_SHAPE = 64
_CHUNK = 2**15
_TAIL = 2**10
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_TO_ASCII = ord("!") - 0xFF01


def shape(text: str) -> str:
    """Make every digit 0. A column has few such shapes, so each shape is parsed once, and not each cell.

    >>> shape("1,204.50"), shape("8 Mar 2024")
    ('0,000.00', '0 Mar 0000')
    """
    return _narrowed(text).encode().translate(_DIGITS_TO_ZERO).decode()


def _narrowed(text: str) -> str:
    """Replace the full-width digits and marks of East Asian text with ordinary ones."""
    return text if text.isascii() else _FULL_WIDTH.sub(lambda wide: chr(ord(wide[0]) + _TO_ASCII), text)


def distinct_shapes(cells: Sequence[str]) -> set[str]:
    return set(shape("\n".join(cells)).split("\n"))


class Column:
    """The cells of one column, kept as one string of bytes, since a list of strings takes ten times the memory."""

    def __init__(self) -> None:
        self._text = bytearray()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, row: int) -> str:
        """Find one cell. This is slow, and meant for messages."""
        start, text = next((start, text) for start, text in self.chunks() if row <= start + text.count("\n"))
        return text.split("\n")[row - start].strip()

    def extend(self, cells: Sequence[str]) -> None:
        self._text += _narrowed("\n".join(cells)).encode() + b"\n"
        self._length += len(cells)

    def last(self) -> list[str]:
        """The last few dozen cells, at least."""
        start = self._text.rfind(b"\n", 0, -_TAIL) + 1
        return self._text[start:-1].decode().split("\n")

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Yield a few thousand cells at a time, as the row of the first and a text with one cell on each line."""
        row = start = 0
        while start < len(self._text):
            end = self._text.index(b"\n", min(start + _CHUNK, len(self._text) - 1))
            yield row, self._text[start:end].decode()
            row, start = row + self._text.count(b"\n", start, end) + 1, end + 1
