"""Reading a log's columns from a pandas DataFrame or an xlsx workbook."""

import zipfile
from collections.abc import Collection
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from importlib.util import find_spec
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from oltsp_env.readers.logs.packed_cells import END, Column
from oltsp_env.readers.logs.sheet import (
    HEADER_WITHIN,
    TOTALS,
    Sheet,
    check_length,
    clean,
    header_merit,
    is_total,
)
from oltsp_env.readers.table import Row, plain_name
from oltsp_env.readers.text import MAX_BYTES

if TYPE_CHECKING:
    import pandas

# As in a CSV file, the header is line 1.
_FIRST_LINE = 2
# Past this, a float would give neighbouring identifiers one value.
_LARGEST_EXACT = 2**53


def sheet_of_frame(frame: "pandas.DataFrame", kept: Collection[str]) -> Sheet:
    """Convert the columns of a DataFrame that are named in `kept` to a `Sheet` (a parsed table).

    A named index counts as a column too. Rows that are entirely empty are dropped.
    """
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return _sheet(frame, list(map(str, frame.columns)), _FIRST_LINE, kept)


def read_workbook(path: Path, wanted: Collection[str], kept: Collection[str]) -> Sheet:
    """Read the columns named in `kept` from the best matching worksheet of an xlsx file.

    The header is sought in the first 50 rows of each worksheet, so a title may stand above it. It
    is the row with the most of the `wanted` column names, and of worksheets that tie, the first is
    read. A file that is damaged, empty or too large raises a `ValueError`.
    """
    require_packages("xlsx", "pandas", "openpyxl")
    import pandas

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > 8 * MAX_BYTES:
                raise ValueError(f"unpacked, it passes the limit of {8 * MAX_BYTES >> 20} MiB")
        settings = {"header": None, "dtype": object, "keep_default_na": False, "na_values": [""]}
        frames = pandas.read_excel(path, sheet_name=None, engine="openpyxl", **settings).values()
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"this is a zip file, but no whole xlsx workbook ({error})") from None
    candidates = [
        (frame, Row(line, [str(cell) for cell in cells]))
        for frame in frames
        for line, cells in enumerate(frame.head(HEADER_WITHIN).fillna("").to_numpy(), 1)
    ]
    if not candidates:
        raise ValueError("the workbook is empty")
    most = max(header_merit(row, wanted)[0] for _, row in candidates)
    frame = next(frame for frame, row in candidates if header_merit(row, wanted)[0] == most)
    rows = (row for owner, row in candidates if owner is frame)
    head = max(rows, key=lambda row: header_merit(row, wanted))
    return _sheet(frame.iloc[head.line :], head.cells, head.line + 1, kept)


def _sheet(
    frame: "pandas.DataFrame", names: list[str], first_line: int, kept: Collection[str]
) -> Sheet:
    """Convert the `kept` columns of a DataFrame to a `Sheet` (a parsed table), without empty rows.

    `names` are the names of all the columns, and `first_line` is the line number that messages give
    to the first row. A row whose first cell is just "Total" or "Grand total" stays, but its line is
    listed in the sheet's `flaws` (its record of malformed rows), so that it can be skipped later.
    """
    check_length(len(frame))
    is_filled = frame.notna().any(axis=1).to_numpy()
    lines = first_line + np.flatnonzero(is_filled)
    frame = frame[is_filled]
    header = list(map(plain_name, names))
    columns = {k: _column(frame.iloc[:, k]) for k, name in enumerate(header) if name in kept}
    first = frame.iloc[:, 0].tolist() if header and frame.dtypes.iloc[0].kind in "OSU" else []
    totals = [
        lines[k] for k, cell in enumerate(first) if isinstance(cell, str) and is_total([cell])
    ]
    return Sheet(header, columns, lines, {TOTALS: totals})


def _column(series: "pandas.Series") -> Column:
    """Convert a pandas Series to a `Column`, the compact form in which a table's cells are kept.

    Numbers stay numbers, and a duration becomes a number of minutes. All other values become text.
    Integers too large for a float to hold exactly, such as long identifiers, also become text.
    """
    if series.dtype.kind == "m":
        return replace(_column(series.dt.total_seconds() / 60), is_duration=True)
    if series.isna().all():
        return Column.of([""] * len(series))
    if series.dtype.kind == "f" or (
        series.dtype.kind in "iu" and series.abs().max() < _LARGEST_EXACT
    ):
        return Column.of([""] * len(series), series.to_numpy(float, na_value=np.nan))
    if series.dtype.kind == "M":
        return Column.of(series.astype(str).where(series.notna(), "").tolist())
    cells = series.astype(object).where(series.notna(), "").tolist()
    typed = np.array([np.nan if type(cell) is str else _number(cell) for cell in cells])
    is_text = np.isnan(typed).tolist()
    texts = [
        str(cell).replace(END, "") if text else ""
        for cell, text in zip(cells, is_text, strict=True)
    ]
    column = Column.of(clean(texts), None if all(is_text) else typed)
    return replace(column, is_duration=any(isinstance(cell, timedelta) for cell in cells))


def _number(cell: object) -> float:
    """Return a cell's value as a float if its type is a number or a duration, and otherwise NaN.

    A duration counts in minutes. Text such as "3" gives NaN, as do True and False. So does a
    magnitude of 2**53 or more, which a float may not hold exactly, so that it can be kept as text.
    """
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 60
    if isinstance(cell, bool) or not isinstance(cell, Real | Decimal):
        return np.nan
    return float(cell) if abs(float(cell)) < _LARGEST_EXACT else np.nan


def require_packages(kind: str, *packages: str) -> None:
    """Raise `ModuleNotFoundError`, with how to install it, if one of the `packages` is missing.

    `kind` is the file format that needs the packages, such as "xlsx".
    """
    for package in packages:
        if find_spec(package) is None:
            raise ModuleNotFoundError(
                f"{kind} needs {package}, from the extra 'tables': "
                "run pip install '.[tables]' in a checkout of oltsp",
                name=package,
            )
