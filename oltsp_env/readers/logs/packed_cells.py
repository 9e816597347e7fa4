"""One column of a log, held so that millions of cells take little room."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count, islice

import numpy as np

from oltsp_env.checks import LARGEST_NUMBER
from oltsp_env.readers.logs.labels import identity_of
from oltsp_env.readers.table import read_number

BLOCK = 4096
_BLOCK_LETTERS = 2**16
END = "\0"
_WITHOUT_PLAIN = {mark: str.maketrans("", "", f"0123456789eE+-{mark}{END}") for mark in ".,"}


def block_of(cells: Iterable[str]) -> str:
    """Pack cells into one string, in which each cell is followed by the separator `END`."""
    return END.join(cells) + END


def numbering() -> defaultdict[str, int]:
    """Return an empty dict that numbers its keys 0, 1, 2, ... as they are first looked up."""
    return defaultdict(count().__next__)


def codes_of(cells: list[str], seen: defaultdict[str, int]) -> np.ndarray:
    """Encode cells of text as an array of integers, in which equal cells get the same integer.

    `seen` maps text to its integer. It comes from `numbering()`, and so gives the next free integer
    to any text that it has not had before.
    """
    return np.fromiter(map(seen.__getitem__, cells), np.int64, len(cells))


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a log, with its cells packed into a few long strings to save memory.

    Each string in `blocks` is the text of many cells, each followed by the separator `END`. A cell
    that was already a number in its source, such as a DataFrame, has empty text and its value in
    `typed`. For all other cells, `typed` has NaN.
    """

    blocks: list[str]
    typed: np.ndarray | None = None
    is_duration: bool = False  # whether the typed numbers are minutes

    @classmethod
    def of(cls, cells: Sequence[str], typed: np.ndarray | None = None) -> "Column":
        """Make a table's column from the text of each cell, and any cells that are already numbers.

        `typed`, if given, has the value of each cell that is a number, and NaN for the other cells.
        """
        return cls([block_of(cells[k : k + BLOCK]) for k in range(0, len(cells), BLOCK)], typed)

    def append(self, cells: Sequence[str]) -> None:
        """Add cells of text to the end of the column, in place."""
        if self.blocks and len(self.blocks[-1]) < _BLOCK_LETTERS:
            self.blocks[-1] += block_of(cells)
        else:
            self.blocks.append(block_of(cells))

    def followed_by(self, other: "Column") -> "Column":
        """Return a new column with this column's cells, and then those of `other`."""
        if self.typed is None and other.typed is None:
            return Column(self.blocks + other.blocks)
        if (
            self.typed is not None
            and other.typed is not None
            and self.is_duration == other.is_duration
        ):
            return replace(
                self, blocks=self.blocks + other.blocks, typed=np.append(self.typed, other.typed)
            )
        return Column.of([*self.cells(), *other.cells()])

    def with_decimal_point(self) -> "Column":
        """Return the column with commas and points swapped, so that 1.234,5 becomes 1,234.5."""
        return replace(
            self, blocks=[block.translate(str.maketrans(",.", ".,")) for block in self.blocks]
        )

    def texts(self) -> Iterator[str]:
        """Iterate over the text of each cell, which is empty for a cell stored as a number."""
        return chain.from_iterable(block[:-1].split(END) for block in self.blocks)

    def cells(self) -> Iterator[str]:
        """Iterate over all the cells as text, with the cells stored as numbers written out."""
        if self.typed is None:
            return self.texts()
        pairs = zip(self.texts(), self.typed.tolist(), strict=True)
        return (text if x != x else repr(x).removesuffix(".0") for text, x in pairs)

    @cached_property
    def is_blank(self) -> np.ndarray:
        """A boolean for each cell, which is true if the cell has neither text nor a number."""
        blank = ~np.fromiter(map(bool, self.texts()), bool)
        return blank if self.typed is None else blank & np.isnan(self.typed)

    def numbers(self, mark: str) -> np.ndarray:
        """Parse every cell as a number with the decimal mark `mark`, with NaN where that fails."""
        values = np.concatenate([np.empty(0), *(_numbers_in(block, mark) for block in self.blocks)])
        if self.typed is not None:
            values = np.where(np.isnan(self.typed), values, self.typed)
        return np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan)

    def is_numeric(self, mark: str) -> bool:
        """Tell whether over half of the column's filled cells are numbers.

        `mark` is the decimal mark. A long column of text is judged by an evenly spread sample.
        """
        step = 1 if self.typed is not None else 1 + len(self.blocks) // 4
        sample = Column(self.blocks[::step], self.typed)
        return bool(2 * np.isfinite(sample.numbers(mark)).sum() > (~sample.is_blank).sum())

    def labels(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the column's distinct values as text, and for each cell the index of its value.

        Cells that differ only in letter case, or as 7 and 7.0 do, count as one value, which is
        spelt like the first of its shortest cells. The values are sorted regardless of letter case.
        """
        seen = numbering()
        cells = self.cells()
        parts = [np.empty(0, np.int64)]
        while some := list(islice(cells, BLOCK)):
            parts.append(codes_of(some, seen))
        spelling_of: dict[str, str] = {}
        for cell in sorted(seen, key=lambda cell: len(cell.casefold())):
            spelling_of.setdefault(identity_of(cell), cell)
        labels = sorted(spelling_of.values(), key=str.casefold)
        index_of = {identity_of(label): index for index, label in enumerate(labels)}
        indices = np.array([index_of[identity_of(cell)] for cell in seen], np.int64)
        return np.array(labels, object), indices[np.concatenate(parts)]

    def at(self, rows: np.ndarray) -> "Column":
        """Return a column of the cells at the indices `rows`, where the index -1 gives a blank."""
        texts = np.array([*self.texts(), ""], object)[rows].tolist()
        typed = None if self.typed is None else np.append(self.typed, np.nan)[rows]
        return replace(Column.of(texts, typed), is_duration=self.is_duration)


def _numbers_in(block: str, mark: str) -> np.ndarray:
    """Parse a string of many cells as an array of numbers, with NaN for a cell that is no number.

    In `block`, each cell is followed by the separator `END`. `mark` is the decimal mark.
    """
    if not block.translate(_WITHOUT_PLAIN[mark]):
        try:
            cells = block.replace(mark, ".")[:-1].split(END)
            filled = [cell or "nan" for cell in cells] if "" in cells else cells
            return np.fromiter(map(float, filled), float, len(cells))
        except ValueError:
            pass  # Some cell is damaged, and the careful way finds which.
    return np.array([read_number(cell, mark) for cell in block[:-1].split(END)])
