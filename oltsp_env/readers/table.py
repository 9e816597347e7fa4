"""Delimited text, as people and spreadsheets save it."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from oltsp_env.checks import shown
from oltsp_env.readers.text import parse_number

DELIMITERS = ",;\t|"
MAX_ROWS = 5_000_000
_HEADER_WITHIN = 50
_SPACES_IN_NUMBER = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}\b)")
_GROUPED = {mark: rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+" for mark in ",."}
_OTHER_MARK = {",": ".", ".": ","}


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    header: list[str]  # as `plain_name` gives them
    rows: list[Row]
    delimiter: str


def plain_name(name: str) -> str:
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip(" \t#").casefold())


def rows_of(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """The rows that are not empty, with their cells trimmed."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            # Two stray quotation marks would swallow the rows between them into one cell.
            swallows = (cell.count(delimiter) >= len(cells) - 1 for cell in cells if "\n" in cell)
            if strict and reader.line_num > line and any(swallows):
                raise ValueError(f"line {line}: a quotation mark is not closed")
            if line > MAX_ROWS:
                raise ValueError(f"the table is longer than the limit of {MAX_ROWS:,} lines")
            trimmed = [unicodedata.normalize("NFKC", cell).strip() for cell in cells]
            if any(trimmed):
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(f"line {line}: {error}") from None


def read_table(text: str, wanted: Iterable[str]) -> Table:
    """The header is the first line, under any delimiter, with the most of the wanted columns."""
    if text.count('"') % 2 and re.search(r'(^|[,;\t|\n])"[^"]*\Z', text):
        line = text.count("\n", 0, text.rindex('"')) + 1
        raise ValueError(f"line {line}: a quotation mark is not closed")
    names = {plain_name(name) for name in wanted}
    candidates = [
        (delimiter, row)
        for delimiter in DELIMITERS
        for row in islice(rows_of(text[:1_000_000], delimiter, strict=False), _HEADER_WITHIN)
    ]
    if not candidates:
        raise ValueError("the table has no header")

    def merit(candidate: tuple[str, Row]) -> tuple[int, int, int]:
        line, cells = candidate[1]
        return len(names & set(map(plain_name, cells))), sum(map(bool, cells)), -line

    delimiter, header = max(candidates, key=merit)
    rows = [row for row in rows_of(text, delimiter) if row.line > header.line]
    return Table([plain_name(cell) for cell in header.cells], rows, delimiter)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """Which of "." and "," marks decimals, going by the cells that read one way only."""
    votes: Counter[str] = Counter()
    doubtful = None
    for cell in cells:
        if "," in cell or "." in cell:
            marks = [mark for mark in ".," if not np.isnan(read_number(cell, mark))]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks and ("," in cell or delimiter not in ", "):
                doubtful = cell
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
