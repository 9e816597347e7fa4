"""The named columns of a log, and the rows that cannot be used."""

from pathlib import Path

import numpy as np

from oltsp_env.checks import shown
from oltsp_env.readers.table import Table, plain_name, read_table
from oltsp_env.readers.text import FilePath, naming, read_text


class Columns:
    """Cells by column name. `problems` has the first thing found wrong with each row."""

    def __init__(self, path: FilePath, wanted: list[str]) -> None:
        table = read_table(read_text(path), wanted)
        self.delimiter = table.delimiter
        self.lines = np.array([row.line for row in table.rows], int)
        self.problems: list[str | None] = [None] * len(table.rows)
        self._cells = _by_name(table)
        width = max(index + 1 for index, name in enumerate(["-", *table.header]) if name) - 1
        self.reject([len(row.cells) < width for row in table.rows], "too few fields")
        self.reject([any(row.cells[len(table.header) :]) for row in table.rows], "too many fields")
        self.reject([_is_total(row.cells) for row in table.rows], "a row of totals")

    def labels(self, name: str) -> list[str]:
        """A column of names, in which letter case means nothing."""
        return [cell.casefold() for cell in self[name]]

    def __contains__(self, name: str) -> bool:
        return plain_name(name) in self._cells

    def __getitem__(self, name: str) -> list[str]:
        if name not in self:
            raise ValueError(f"there is no column {shown(name)}, only: {', '.join(self._cells)}")
        cells = self._cells[plain_name(name)]
        if cells is None:
            raise ValueError(f"two columns are named {shown(name)}")
        return cells

    def reject(self, rows: list[bool] | np.ndarray, reason: str) -> None:
        for index in np.flatnonzero(rows).tolist():
            self.problems[index] = self.problems[index] or reason

    def join(self, path: FilePath, key: str) -> None:
        """Add another table's columns, as `stem.name`, by a column that both have."""
        own_keys = self.labels(key)
        with naming(path):
            other = Columns(path, [key])
            row_of: dict[str, int] = {}
            for row, value in enumerate(other.labels(key)):
                if problem := other.problems[row]:
                    raise ValueError(f"line {other.lines[row]}: {problem}")
                if row_of.setdefault(value, row) != row:
                    raise ValueError(f"line {other.lines[row]}: {key} {shown(value)} appears twice")
        self.reject(
            [value not in row_of for value in own_keys], f"{key} is not in {Path(path).name}"
        )
        for name, cells in other._cells.items():
            joined = cells and [
                cells[row_of[value]] if value in row_of else "" for value in own_keys
            ]
            self._cells[plain_name(f"{Path(path).stem}.{name}")] = joined
            self._cells.setdefault(name, joined)


def _is_total(cells: list[str]) -> bool:
    return next(filter(None, cells)).casefold().rstrip(":") in ("total", "totals", "grand total")


def _by_name(table: Table) -> dict[str, list[str] | None]:
    """None marks a name that several columns share."""
    columns: dict[str, list[str] | None] = {}
    for index, name in enumerate(table.header):
        cells = [row.cells[index] if index < len(row.cells) else "" for row in table.rows]
        if name:
            columns[name] = None if name in columns else cells
    return columns
