"""Reading a log's columns from delimited text, such as CSV or TSV."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from oltsp_env.readers.logs.packed_cells import END, Column, block_of
from oltsp_env.readers.table import DELIMITERS, Row, check_quotes, plain_name, reader_of, rows_of

MAX_LINES = 5_000_000
HEADER_WITHIN = 50
# Rows are parsed in blocks of this size. A larger block would outlive a round of the garbage
# collector, which would then scan its rows again and again.
_ROWS_AT_ONCE = 600
TOO_FEW = "too few fields"
TOO_MANY = "too many fields"
TOTALS = "a row of totals"
_TOTAL = re.compile(r"(grand )?totals?:*", re.IGNORECASE)
# Only a row that starts like this can be empty or a total.
_DOUBTFUL = re.compile(rf"{END}\s*({END}|tot|gra)", re.IGNORECASE)


class Sheet(NamedTuple):
    """The header and the wanted columns of one table, in whichever format the table came.

    The columns hold the rows below the header that are not empty, and `lines` has each such row's
    line number.
    """

    header: list[str]  # as `plain_name` gives them
    columns: dict[int, Column]  # by place in the header, for those that were wanted
    lines: np.ndarray
    flaws: dict[str, list[int]]  # the lines that are malformed in each way
    delimiter: str = ","


def check_length(lines: int) -> None:
    """Raise a `ValueError` if `lines`, a table's number of lines, is above 5 million."""
    if lines > MAX_LINES:
        raise ValueError(f"the table is longer than the limit of {MAX_LINES:,} lines")


def header_merit(row: Row, wanted: Collection[str]) -> tuple[int, int, int]:
    """Rate how likely a row is to be a table's header, as a tuple of which the greatest wins.

    The tuple is (how many of the `wanted` column names the row has, its number of filled cells,
    minus its line number). So the row with the most wanted names wins, and ties go to the fuller
    row, and then to the earlier row.
    """
    return (
        len(set(map(plain_name, row.cells)).intersection(wanted)),
        sum(map(bool, row.cells)),
        -row.line,
    )


def is_total(cells: Iterable[str]) -> bool:
    """Tell whether a table row's first filled cell is just "Total" or "Grand total".

    Letter case, a plural "s" and a final colon make no difference. Such a row is a spreadsheet's
    sums, and not a request.
    """
    return bool(_TOTAL.fullmatch(next(filter(None, cells), "")))


def read_sheet(text: str, wanted: Collection[str], kept: Collection[str]) -> Sheet:
    """Parse delimited text, such as CSV, into a `Sheet` (a table) of the columns named in `kept`.

    The delimiter is a comma, semicolon, tab or "|", and the header is one of the first 50 non-empty
    rows, so a title may stand above it. Both are chosen so that the header has the most of the
    `wanted` column names. Rows of totals, and rows with too few or too many fields, stay, but their
    lines are listed in the result's `flaws`.
    """
    check_length(text.count("\n") + (not text.endswith("\n")))
    last_quote = text.rfind('"')
    if text.count('"') % 2 and text[last_quote - 1 : last_quote] in f"{DELIMITERS}\n":
        line = text.count("\n", 0, last_quote) + 1
        raise ValueError(f"line {line}: a quotation mark is not closed")
    candidates = [
        (delimiter, row)
        for delimiter in DELIMITERS
        for row in islice(rows_of(text[:1_000_000], delimiter, strict=False), HEADER_WITHIN)
    ]
    if not candidates:
        raise ValueError("the table has no header")
    delimiter, head = max(candidates, key=lambda candidate: header_merit(candidate[1], wanted))
    header = [plain_name(cell) for cell in head.cells]
    columns = {place: Column([]) for place, name in enumerate(header) if name in kept}
    flaws: dict[str, list[int]] = {TOO_FEW: [], TOO_MANY: [], TOTALS: []}
    lines = [np.empty(0, np.int64)]
    for numbers, rows in _blocks(text, delimiter, head.line):
        numbers, rows = _regular(numbers, rows, header, flaws)
        lines.append(numbers)
        for place, column in columns.items() if rows else ():
            column.append(clean(list(map(itemgetter(place), rows))))
    return Sheet(header, columns, np.concatenate(lines), flaws, delimiter)


def _blocks(text: str, delimiter: str, after: int) -> Iterator[tuple[np.ndarray, list[list[str]]]]:
    """Yield the rows of delimited text below the line `after`, several hundred at a time.

    Each item is the line numbers on which the rows begin, and the rows as lists of cells.
    """
    reader = reader_of(text, delimiter)
    done = 0
    try:
        while rows := list(islice(reader, _ROWS_AT_ONCE)):
            lines = np.arange(done + 1, done + len(rows) + 1)
            if reader.line_num > lines[-1]:
                breaks = np.array([sum(cell.count("\n") for cell in row) for row in rows])
                lines += breaks.cumsum() - breaks
                for index in np.flatnonzero(breaks):
                    check_quotes(lines[index], rows[index], delimiter)
            done = reader.line_num
            first = int(lines.searchsorted(after, "right"))
            yield lines[first:], rows[first:]
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None


def _regular(
    lines: np.ndarray, rows: list[list[str]], header: list[str], flaws: dict[str, list[int]]
) -> tuple[np.ndarray, list[list[str]]]:
    """Drop the empty rows of a table, pad short rows with blanks, and return `(lines, rows)`.

    `lines` has each row's line number, and loses the same entries as `rows`. A row whose first
    filled cell is "Total" or "Grand total", or that has too few or too many fields for the
    `header`, is kept. Its line number is added to `flaws` under that reason, so that it can be
    skipped later.
    """
    width = len(header)
    is_kept = np.ones(len(rows), bool)
    named = max((place + 1 for place, name in enumerate(header) if name), default=0)

    firsts = block_of(["", *map(itemgetter(0), rows)]) if set(map(len, rows)) == {width} else None
    if firsts is not None and not _DOUBTFUL.search(firsts):
        return lines, rows
    for k, row in enumerate(rows):
        if len(row) == width and not _DOUBTFUL.match(block_of(["", row[0]])):
            continue
        cells = clean(row)
        line = int(lines[k])
        is_kept[k] = any(cells)
        found = {TOO_FEW: len(cells) < named, TOO_MANY: any(cells[width:]), TOTALS: is_total(cells)}
        for flaw in (flaw for flaw, holds in found.items() if holds and is_kept[k]):
            flaws[flaw].append(line)
        rows[k] = cells + [""] * (width - len(cells))
    if is_kept.all():
        return lines, rows
    return lines[is_kept], [row for row, kept in zip(rows, is_kept, strict=True) if kept]


def clean(cells: Sequence[str]) -> list[str]:
    """Strip the white space around each cell, and normalise its Unicode characters (NFKC)."""
    if not "".join(cells).isascii():
        cells = [unicodedata.normalize("NFKC", cell) for cell in cells]
    return list(map(str.strip, cells))
