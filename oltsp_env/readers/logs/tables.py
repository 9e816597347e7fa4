"""Reading a log's files into one set of columns, and finding their decimal mark."""

import os
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from oltsp_env import checks
from oltsp_env.readers.logs.columns import Columns, Table, name_of
from oltsp_env.readers.table import decimal_mark
from oltsp_env.readers.text import naming

Names = str | Sequence[str]
Read = tuple[Columns, list[list[str]], str]  # see `Tables.read`


def listed(names: Names) -> list[str]:
    """Return column names as a list, from either a sequence or one string with commas."""
    return names.split(",") if isinstance(names, str) else list(names)


class Tables(NamedTuple):
    """The columns to read from each file of a log, and the settings for reading them.

    Attributes
    ----------
    times
        The column of the release time, and then that of any predicted time. Each may be two
        columns, of the date and the time of day.
    places
        The columns of the true and the predicted place.
    context
        The columns that a predictor may see.
    keys
        The columns that group rows, into episodes or for a history.
    in_degrees
        Whether the places are longitudes and latitudes.
    decimal
        The decimal mark, or None to work it out for each file.
    join, on
        Another table whose columns are added, and the column by which its rows are matched.
    """

    times: list[Names]
    places: list[str]
    context: list[str]
    keys: list[str]
    in_degrees: bool
    decimal: str | None
    join: "Table | None"
    on: str | None

    def read(self, source: "Table | Sequence[Table]") -> Read:
        """Read one table, or a list of tables one below the other, into a single set of columns.

        The result is (columns, names of the time columns, decimal mark). The names are one list for
        the release time, and a second for the predicted release time, if there is one. Each list
        has one name, or two for the date and the time of day.

        Each file may have its own encoding, order of columns and decimal mark, and the numbers of
        several files are all converted to the mark ".". Dates stay text, to be parsed for all files
        together, since one day's file cannot show whether the day or the month comes first.
        """
        sources = list(source) if isinstance(source, list | tuple) else [source]
        files = [os.path.realpath(one) for one in sources if isinstance(one, str | os.PathLike)]
        if not sources or len(set(files)) < len(files):
            raise ValueError(f"a log needs one or more different files, got {checks.shown(source)}")
        parts = [self._read_one(one) for one in sources]
        if len(parts) == 1:
            return parts[0]
        for columns, clocks, mark in parts:
            if mark == ",":
                columns.use_decimal_point([*self.places, *self.context, *chain(*clocks)])
        names = [
            f"table {k}" if name == "table" else name
            for k, name in enumerate(map(name_of, sources), 1)
        ]
        (columns, clocks, _), *others = parts
        columns.extend([other for other, *_ in others], names)
        return columns, clocks, "."

    def _read_one(self, source: Table) -> Read:
        """Read a single table of requests, and add the columns of the table `self.join`, if any.

        The result is (columns, names of the time columns, decimal mark). The names are one list for
        the release time, and a second for the predicted release time, if there is one. Each list
        has one name, or two for the date and the time of day.
        """
        whole = [one for one in self.times if isinstance(one, str)]  # A name may hold a comma.
        wanted = [*whole, *chain(*map(listed, self.times)), *self.places, *self.context, *self.keys]
        with naming(name_of(source)):
            columns = Columns(source, wanted, [self.on] if self.on else [])
            if self.on is not None:
                columns.join(self.join, self.on)
            clocks = [
                [one] if isinstance(one, str) and one in columns else listed(one)
                for one in self.times
            ]
            mark = self.decimal or self._mark_of(columns, [*chain(*clocks), *self.context])
            checks.choice("decimal", mark, dict.fromkeys(".,"))
        return columns, clocks, mark

    def _mark_of(self, columns: Columns, others: list[str]) -> str:
        """Work out the decimal mark of a table's numbers, and return it: "." or ",".

        The cells of the coordinate columns, and of the columns named in `others`, decide by
        majority. A `ValueError` is raised if the only evidence is numbers like 1,234, which can be
        read both ways.
        """

        def cells(names: list[str]) -> Iterator[str]:
            return chain.from_iterable([columns[name].texts() for name in dict.fromkeys(names)])

        if self.in_degrees:
            return decimal_mark(cells(others), columns.delimiter, cells(self.places))
        return decimal_mark(cells(self.places + others), columns.delimiter)
