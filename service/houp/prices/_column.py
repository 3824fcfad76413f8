"""A column of cells, kept as compactly as the file kept it, and the shapes of its cells."""

from collections.abc import Iterator, Sequence

LONGEST_SHAPE = 64
_CHUNK = 2**16
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")


def shapes(cells: Sequence[str]) -> list[str]:
    """Cells with every digit made 0. A column has few shapes, so each is parsed once and not each cell.

    >>> shapes(["1,204.50", "8 Mar 2024"])
    ['0,000.00', '0 Mar 0000']
    """
    return shape("\n".join(cells)).split("\n") if cells else []


def shape(text: str) -> str:
    return text.encode().translate(_DIGITS_TO_ZERO).decode()


class Column:
    def __init__(self) -> None:
        self._text = bytearray()
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, row: int) -> str:
        """One cell, found slowly: for messages."""
        return next(cells[row - start] for start, cells in self.chunks() if row < start + len(cells)).strip()

    def extend(self, cells: Sequence[str]) -> None:
        self._text += "\n".join([*cells, ""]).encode()
        self._length += len(cells)

    def chunks(self) -> Iterator[tuple[int, list[str]]]:
        """Some thousand cells at a time, each lot with the number of its first row."""
        row = start = 0
        while start < len(self._text):
            end = self._text.index(b"\n", min(start + _CHUNK, len(self._text) - 1))
            cells = self._text[start:end].decode().split("\n")
            yield row, cells
            row, start = row + len(cells), end + 1
