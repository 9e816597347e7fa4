"""Splitting delimited text such as CSV into cells, and reading numbers in any regional style."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import NamedTuple, Protocol

import numpy as np

from oltsp_env.checks import shown
from oltsp_env.readers.text import parse_number

DELIMITERS = ",;\t|"
_PIECE = 2**18
# Once one decimal mark leads the other by this many cells, the remaining cells are not examined.
_CLEAR_LEAD = 5000
_SPACES_IN_NUMBER = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}\b)")
_GROUPED = {mark: rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+" for mark in ",."}
_OTHER_MARK = {",": ".", ".": ","}


class Row(NamedTuple):
    """The cells of one row of a table, with the number of the line on which the row begins."""

    line: int
    cells: list[str]


class CsvReader(Protocol):
    """The type of what `csv.reader` returns: an iterator over rows that counts the lines read."""

    @property
    def line_num(self) -> int: ...

    def __iter__(self) -> Iterator[list[str]]: ...

    def __next__(self) -> list[str]: ...


def plain_name(name: str) -> str:
    """Return a column's name in a standard form, so that "Order Time" matches "order_time".

    The result is case-folded and Unicode-normalised (NFKC), and has no spaces or "#" at its ends.
    Each run of white space or underscores inside it becomes one underscore.
    """
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip(" \t#").casefold())


def reader_of(text: str, delimiter: str) -> CsvReader:
    """Return a `csv.reader` over the rows of `text`, without making a copy of the whole text."""
    lines = chain.from_iterable(map(io.StringIO, _pieces(text)))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _pieces(text: str) -> Iterator[str]:
    """Yield a long text in chunks of about 260,000 characters, split only at the ends of lines.

    This saves memory when the text is parsed through `StringIO`, which takes four bytes for each
    character that it holds.
    """
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        yield text[start:end]
        start = end


def check_quotes(line: int, cells: Sequence[str], delimiter: str) -> None:
    """Raise a `ValueError` if a cell of a CSV row seems to have swallowed the rows below it.

    That happens when two stray quotation marks make one cell of all the rows between them. The test
    is that a cell holds a line break, and at least `len(cells) - 1` delimiters, which is enough for
    a whole row. `line` is the row's line number, for the message.
    """
    if any(cell.count(delimiter) >= len(cells) - 1 for cell in cells if "\n" in cell):
        raise ValueError(f"line {line}: a quotation mark is not closed")


def rows_of(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """Yield the non-empty rows of delimited text, each with its line number and stripped cells.

    If `strict` is true, malformed text raises a `ValueError` that names the line. Otherwise stray
    quotation marks are tolerated, and any other error in the CSV silently ends the iteration.
    """
    reader = reader_of(text, delimiter)
    line = 1
    try:
        for cells in reader:
            if strict and reader.line_num > line:
                check_quotes(line, cells, delimiter)
            trimmed = [unicodedata.normalize("NFKC", cell).strip() for cell in cells]
            if any(trimmed):
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(f"line {line}: {error}") from None


def decimal_mark(cells: Iterable[str], delimiter: str, small: Iterable[str] = ()) -> str:
    """Work out whether a table's numbers use "." or "," as the decimal mark, and return that mark.

    Each of `cells` that is a number under only one of the two marks is a vote for that mark. The
    majority wins, "." wins a tie, and counting stops at a lead of over 5,000 votes. `small` holds
    further cells that vote. Their values are known to be below 1,000, as degrees are, so a mark in
    them cannot separate thousands.

    If no cell votes, and some cell such as 1,234 can be read in two ways, a `ValueError` asks the
    user to choose. A cell such as 1.234 raises no such error if the table's `delimiter` is a comma
    or a space.
    """
    votes: Counter[str] = Counter()
    doubtful = None
    for cell, is_small in chain(zip(small, repeat(True)), zip(cells, repeat(False))):
        if "," in cell or "." in cell:
            marks = [mark for mark in ".," if not np.isnan(read_number(cell, mark))]
            marks = [mark for mark in marks if mark in cell or not is_small]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks and ("," in cell or delimiter not in ", "):
                doubtful = cell
            if abs(votes[","] - votes["."]) > _CLEAR_LEAD:
                break
    if doubtful and not votes:
        raise ValueError(
            f"{shown(doubtful)} may have a decimal mark or a thousands separator; "
            "say which mark is the decimal one with --decimal (in Python, decimal=)"
        )
    return "," if votes[","] > votes["."] else "."


def read_number(cell: str, mark: str) -> float:
    """Parse a cell as a number with the decimal mark `mark`, or return NaN if it is no number.

    `mark` is "." or ",". The thousands may be separated by the other of these two, by spaces or by
    apostrophes. Infinity and magnitudes of 1e30 or more give NaN too.
    """
    whole, point, fraction = _SPACES_IN_NUMBER.sub("", cell).partition(mark)
    grouping = _OTHER_MARK[mark]
    if grouping in whole and re.fullmatch(_GROUPED[grouping], whole):
        whole = whole.replace(grouping, "")
    value = None if grouping in whole else parse_number(whole + "." * bool(point) + fraction)
    return np.nan if value is None else value


def read_numbers(cells: Sequence[str], mark: str) -> np.ndarray:
    """Parse cells as an array of numbers with the decimal mark `mark`, with NaN for other text."""
    return np.array([read_number(cell, mark) for cell in cells])
