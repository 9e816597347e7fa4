"""Reading a log's time columns, which hold plain numbers, dates or Unix time."""

from collections.abc import Sequence
from datetime import date
from functools import reduce
from typing import NamedTuple

import numpy as np

from oltsp_env import checks
from oltsp_env.readers.logs.columns import Columns
from oltsp_env.readers.logs.dates import are_compact_dates, joined_dates, read_dates
from oltsp_env.readers.logs.packed_cells import Column

UNIX_TICKS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
# The years from about 1995 to 2050, in Unix seconds and in a spreadsheet's day numbers.
_UNIX_SECONDS = (7.8e8, 2.6e9)
_SERIAL_DAYS = (35_000, 55_000)
_MINUTES_A_DAY = 1440
_UNIX_FIRST_DAY = date(1970, 1, 1).toordinal()


class Times(NamedTuple):
    """The release time of each row of a log, and any predicted time, as numbers.

    Attributes
    ----------
    values
        An array [kind of time, row], with the releases first. Dates are minutes since 1970.
    days
        The date of each row's release, as a day number. None if the times are plain numbers.
    lacking
        For each reason such as "placed lacks a date", a mask of the rows whose time lacks a part
        that other rows have.
    offsets
        The minutes by which each row's local time is ahead of UTC, if the times were dates.
    """

    values: np.ndarray  # [the release and then any predicted one, row]
    days: np.ndarray | None  # None for plain numbers
    lacking: dict[str, np.ndarray]  # for each reason, the cells that lack a part of the others
    offsets: np.ndarray | None = None  # the minutes by which each row's clock is ahead of UTC


def read_numbers(columns: Columns, name: str, mark: str) -> np.ndarray:
    """Parse the column `name` as numbers, and mark the rows that have no number as unusable.

    Such rows get NaN. `mark` is the decimal mark.
    """
    values = columns[name].numbers(mark)
    if (is_missing := np.isnan(values)).any():
        columns.reject(columns[name].is_blank, f"{name} is empty")
        columns.reject(is_missing, f"{name} is not a number")
    return values


def read_times(
    columns: Columns,
    clocks: Sequence[Sequence[str]],
    mark: str,
    day_first: bool | None,
    unix: str | None,
) -> Times:
    """Parse a log's release times, and its predicted times if it has any, into numbers.

    `clocks` has a list of column names for the release time, and a second list for any predicted
    release time. Each list names a single column, or those of the date and the time of day.

    Dates become minutes since 1970. So do plain numbers if `unix` names their unit as Unix time,
    such as "seconds", and otherwise they stay as they are. Rows with an unreadable time are marked
    as unusable in `columns`. `mark` is the decimal mark, and `day_first` says whether 06/07 has the
    day first, or is None to work that out.
    """
    names = [",".join(clock) for clock in clocks]
    cells = [_cells(columns, clock) for clock in clocks]
    are_plain = {one.is_numeric(mark) and not are_compact_dates(one) for one in cells}
    if len(are_plain) > 1:
        raise ValueError(f"{' and '.join(names)} must both be numbers, or both be dates")
    if are_plain == {True}:
        values = np.array([read_numbers(columns, name, mark) for name in names])
        if unix is None:
            return Times(values, None, {})
        minutes = values / (60 * checks.choice("unix", unix, UNIX_TICKS))
        return Times(minutes, np.floor(minutes[0] / _MINUTES_A_DAY) + _UNIX_FIRST_DAY, {})
    if unix is not None:
        raise ValueError(f"--unix is for a column of numbers, which {names[0]} is not")
    # Read as one column, they agree on the year, the zone and the order of day and month.
    dates = read_dates(reduce(Column.followed_by, cells), day_first)
    shape = len(cells), len(columns.lines)
    minutes = dates.minutes.reshape(shape)
    lacking = {}
    for index, name in enumerate(names):
        columns.reject(np.isnan(minutes[index]), f"{name} is not a time")
        for part, lacks in dates.lacking.items():
            lacking[f"{name} lacks {part}"] = lacks.reshape(shape)[index]
    return Times(minutes, dates.days.reshape(shape)[0], lacking, dates.offsets.reshape(shape)[0])


def _cells(columns: Columns, clock: Sequence[str]) -> Column:
    """Return a table's column of times, where `clock` is a list of one or two column names.

    Two names are those of the date and the time of day, whose cells are joined into one text.
    """
    if len(clock) == 1:
        return columns[clock[0]]
    return joined_dates(*(columns[name] for name in checks.sequence("time", clock, 2)))


def doubt_about(name: str, numbers: np.ndarray) -> str | None:
    """Return a warning text if the numbers of the time column `name` look like dates, or else None.

    They look like a spreadsheet's day numbers if all are between 35,000 and 55,000, and some have a
    fraction. They look like Unix time if their median, as seconds, milliseconds, microseconds or
    nanoseconds, falls between about 1995 and 2050. Read as plain numbers, such dates would count in
    the wrong unit.
    """
    if _SERIAL_DAYS[0] < numbers.min() and numbers.max() < _SERIAL_DAYS[1] and (numbers % 1).any():
        return f"{name} looks like a spreadsheet's dates; as plain numbers they count in days"
    for unit, ticks in UNIX_TICKS.items():
        if _UNIX_SECONDS[0] < np.median(numbers) / ticks < _UNIX_SECONDS[1]:
            return (
                f"{name} looks like Unix {unit}, but as plain numbers each counts as one unit of "
                f"time; to count in minutes, pass --unix {unit} (in Python, unix={unit!r})"
            )
    return None
