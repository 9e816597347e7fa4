"""Delimited text, as people and spreadsheets save it."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from oltsp_env.checks import shown
from oltsp_env.readers.text import parse_number

DELIMITERS = ",;\t|"
_PIECE = 2**18
# After this many more votes for one decimal mark, no further cell is asked.
_CLEAR_LEAD = 5000
_SPACES_IN_NUMBER = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}\b)")
_GROUPED = {mark: rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+" for mark in ",."}
_OTHER_MARK = {",": ".", ".": ","}


class Row(NamedTuple):
    line: int
    cells: list[str]


def plain_name(name: str) -> str:
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip(" \t#").casefold())


def reader_of(text: str, delimiter: str) -> Any:
    lines = chain.from_iterable(map(io.StringIO, _pieces(text)))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _pieces(text: str) -> Iterator[str]:
    """Whole lines, some at a time: a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE) + 1 or len(text)
        yield text[start:end]
        start = end


def check_quotes(line: int, cells: Sequence[str], delimiter: str) -> None:
    """Refuse two stray quotation marks, which would make one cell of the rows between them."""
    if any(cell.count(delimiter) >= len(cells) - 1 for cell in cells if "\n" in cell):
        raise ValueError(f"line {line}: a quotation mark is not closed")


def rows_of(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty, with their cells trimmed."""
    reader, line = reader_of(text, delimiter), 1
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
    """Which of "." and "," marks decimals, going by the cells that read one way only.

    The cells in `small` are below 1,000, so a mark in them separates no thousands.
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
    """The number in a cell, or NaN."""
    whole, point, fraction = _SPACES_IN_NUMBER.sub("", cell).partition(mark)
    grouping = _OTHER_MARK[mark]
    if grouping in whole and re.fullmatch(_GROUPED[grouping], whole):
        whole = whole.replace(grouping, "")
    value = None if grouping in whole else parse_number(whole + "." * bool(point) + fraction)
    return np.nan if value is None else value


def read_numbers(cells: Sequence[str], mark: str) -> np.ndarray:
    return np.array([read_number(cell, mark) for cell in cells])
