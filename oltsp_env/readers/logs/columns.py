"""The named columns of a log, and the rows that cannot be used."""

import os
from bisect import bisect
from collections.abc import Callable, Collection, Sequence
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from oltsp_env.checks import shown
from oltsp_env.readers.logs import frames
from oltsp_env.readers.logs.labels import identity_of
from oltsp_env.readers.logs.packed_cells import Column
from oltsp_env.readers.logs.parquet import PARQUET_MARK, read_parquet
from oltsp_env.readers.logs.sheet import Sheet, check_length, read_sheet
from oltsp_env.readers.table import plain_name
from oltsp_env.readers.text import FilePath, naming, read_text

if TYPE_CHECKING:
    import pandas

Table: TypeAlias = "FilePath | pandas.DataFrame"
_USABLE = -1


def name_of(source: object) -> str:
    """Return the name that error messages give to a table: its file's path, or else "table".

    "table" is for any `source` that is no path, such as a DataFrame. A list of sources gets a name
    like "a.csv and 2 more".
    """
    if isinstance(source, list | tuple):
        first = name_of(source[0])
        return f"{first} and {len(source) - 1} more" if len(source) > 1 else first
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "table"


class Columns:
    """The columns of a log by name, with a record of which rows cannot be used and why.

    Only the columns named in `wanted` and `also` are read from `source`. The names in `wanted` also
    serve to find the header. `lines` has the line number of each row.
    """

    def __init__(self, source: Table, wanted: Collection[str], also: Collection[str] = ()) -> None:
        names = set(map(plain_name, wanted))
        sheet = _read(source, names, names.union(map(plain_name, also)))
        self.delimiter = sheet.delimiter
        self.lines = sheet.lines
        self._wanted = list(wanted)
        # If several tables were combined: the row at which each table ends, and its file's name.
        self._ends = [len(self.lines)]
        self._files = [""]
        self._columns = {name: sheet.columns.get(k) for k, name in enumerate(sheet.header) if name}
        self._doubled = {name for name in self._columns if sheet.header.count(name) > 1}
        self._reasons: list[str] = []
        self._problems = np.full(len(self.lines), _USABLE, np.int16)  # an index into `_reasons`
        for flaw, lines in sheet.flaws.items():
            self.reject(np.isin(self.lines, lines), flaw)

    def __contains__(self, name: str) -> bool:
        return plain_name(name) in self._columns

    def __getitem__(self, name: str) -> Column:
        if (column := self._columns.get(plain_name(name))) is None:
            raise ValueError(f"there is no column {shown(name)}, only: {', '.join(self._columns)}")
        if plain_name(name) in self._doubled:
            raise ValueError(f"two columns are named {shown(name)}")
        return column

    def use_decimal_point(self, names: Collection[str]) -> None:
        """Convert those of the columns `names` that hold numbers from decimal commas to points.

        A column is converted, in place, if over half of its filled cells are numbers with a decimal
        comma or no mark. Its commas and points are swapped, so 1.234,5 becomes 1,234.5. This lets a
        table with decimal commas be combined with tables that have decimal points.
        """
        for name in {plain_name(name) for name in names if self[name].is_numeric(",")}:
            self._columns[name] = self[name].with_decimal_point()

    def extend(self, others: Sequence["Columns"], files: Sequence[str]) -> None:
        """Append the rows of other tables below this table's rows, in place.

        Columns are matched by name, and unusable rows stay marked as such. `files` has the name
        that messages give to each table: first this one, then each of `others`. A `ValueError` is
        raised if only some of the tables have a column that was asked for.
        """
        tables = [self, *others]
        for name in dict.fromkeys(plain_name(name) for name in self._wanted):
            if any(name in table for table in tables):
                parts = []
                for table, file in zip(tables, files, strict=True):
                    with naming(file):
                        parts.append(table[name])
                self._columns[name] = reduce(Column.followed_by, parts)
        problems = [(table._reasons[:], table._problems) for table in tables]
        self._ends = np.cumsum([len(table.lines) for table in tables]).tolist()
        self._files = list(files)
        self.lines = np.concatenate([table.lines for table in tables])
        check_length(len(self.lines))
        self._reasons = list(dict.fromkeys(reason for reasons, _ in problems for reason in reasons))
        codes = ([*map(self._reasons.index, reasons), _USABLE] for reasons, _ in problems)
        self._problems = np.concatenate(
            [np.take(own, old) for own, (_, old) in zip(codes, problems, strict=True)]
        )

    def places_in_files(self) -> Callable[[int], str]:
        """Return a function that turns a table row's index into words like "line 7 of monday.csv".

        If the table came from a single file, the words are just "line 7". The function keeps no
        reference to the cells, so their memory can be freed while it lives.
        """
        lines = self.lines
        ends = self._ends
        files = self._files
        return lambda row: f"line {lines[row]} of {files[bisect(ends, row)]}".removesuffix(" of ")

    @property
    def is_usable(self) -> np.ndarray:
        """A boolean for each row of the table, which is false if `reject` has marked it as bad."""
        return self._problems == _USABLE

    def reject(self, rows: np.ndarray, reason: str) -> None:
        """Mark the rows in the boolean mask `rows` as unusable, and record `reason` for the user.

        A row that is already unusable keeps its earlier reason.
        """
        if reason not in self._reasons:
            self._reasons.append(reason)
        self._problems[rows & self.is_usable] = self._reasons.index(reason)

    def skipped(self) -> dict[str, list[int]]:
        """Return the line numbers of the table's unusable rows, grouped by why they are unusable.

        The reasons are in the order of their first rows. If several files were combined, each
        reason names its file.
        """
        found = {}
        for file, start, end in zip(self._files, [0, *self._ends], self._ends, strict=False):
            for k, why in enumerate(self._reasons):
                if (rows := start + np.flatnonzero(self._problems[start:end] == k)).size:
                    found[f"{why} in {file}" if file else why] = rows
        return {
            why: self.lines[found[why]].tolist()
            for why in sorted(found, key=lambda why: found[why][0])
        }

    def join(self, source: Table, key: str) -> None:
        """Add the columns of another table, matching its rows to this table's by the column `key`.

        Only the columns that this table was asked for are read. A column `x` of the file
        `shops.csv` is named `shops.x`, and also `x` if that name is free. A row without a match is
        marked as unusable. A repeated key or a malformed row in the other table raises a
        `ValueError`.
        """
        own_keys, own_codes = self[key].labels()
        file = Path(name_of(source).removesuffix(".gz"))
        prefix = plain_name(f"{file.stem}.")
        with naming(name_of(source)):
            other = Columns(
                source, [key], [plain_name(n).removeprefix(prefix) for n in self._wanted]
            )
            keys, codes = other[key].labels()
            for reason, lines in other.skipped().items():
                raise ValueError(f"line {lines[0]}: {reason}")
            row_of: dict[str, int] = {}
            for row, value in enumerate(keys[codes]):
                if row_of.setdefault(identity_of(value), row) != row:
                    raise ValueError(f"line {other.lines[row]}: {key} {shown(value)} appears twice")
        matches = [row_of.get(identity_of(value), -1) for value in own_keys]
        rows = np.array(matches, np.int64)[own_codes]
        self.reject(rows < 0, f"{key} is not in {file.name}")
        for name, column in other._columns.items():
            joined = column and column.at(rows)
            aliases = [prefix + name] if name in self._columns else [prefix + name, name]
            for alias in aliases:
                self._columns[alias] = joined
                if name in other._doubled:
                    self._doubled.add(alias)


def _read(source: Table, wanted: Collection[str], kept: Collection[str]) -> Sheet:
    """Read the columns named in `kept` from a table in any supported format, and return them.

    `source` is a DataFrame, or the path of a Parquet file or folder, an xlsx workbook, or delimited
    text such as CSV. A file's format is told by its first bytes. In a workbook or text, the header
    is taken to be the row near the top that has the most of the `wanted` column names.
    """
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return frames.sheet_of_frame(source, kept)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"a log must be a file's path or a pandas DataFrame, got {shown(source)}")
    path = Path(source)
    mark = b""
    if path.is_file():  # A pipe can be read only once.
        with path.open("rb") as file:
            mark = file.read(4)
    if mark == PARQUET_MARK or path.is_dir():
        return read_parquet(path, kept)
    if mark == b"PK\x03\x04":
        return frames.read_workbook(path, wanted, kept)
    return read_sheet(read_text(path), wanted, kept)
