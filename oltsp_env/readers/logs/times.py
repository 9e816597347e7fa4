"""A log's times: plain numbers, dates or Unix time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oltsp_env import checks
from oltsp_env.readers.logs.columns import Columns
from oltsp_env.readers.logs.dates import are_compact_dates, joined_dates, read_dates

UNIX_TICKS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
# From about 1995 to 2050.
_UNIX_SECONDS, _SERIAL_DAYS = (7.8e8, 2.6e9), (35_000, 55_000)
_MINUTES_A_DAY = 1440


class Times(NamedTuple):
    values: np.ndarray
    days: np.ndarray | None  # None for plain numbers
    lacking: dict[str, np.ndarray]  # for each reason, the cells that lack a part of the others


def read_numbers(columns: Columns, name: str, mark: str) -> np.ndarray:
    values = columns[name].numbers(mark)
    if (is_missing := np.isnan(values)).any():
        columns.reject(columns[name].is_blank, f"{name} is empty")
        columns.reject(is_missing, f"{name} is not a number")
    return values


def read_times(
    columns: Columns, names: Sequence[str], mark: str, day_first: bool | None, unix: str | None
) -> Times:
    """`names` is one column, or that of the date and that of the time of day."""
    name, column = ",".join(names), columns[names[0]]
    if len(names) > 1:
        column = joined_dates(*(columns[one] for one in checks.sequence("time", names, 2)))
    is_plain = len(names) == 1 and column.is_numeric(mark) and not are_compact_dates(column)
    if unix is not None:
        ticks = checks.choice("unix", unix, UNIX_TICKS)
        if not is_plain:
            raise ValueError(f"--unix is for a column of numbers, which {name} is not")
        minutes = read_numbers(columns, name, mark) / (60 * ticks)
        return Times(minutes, np.floor(minutes / _MINUTES_A_DAY), {})
    if is_plain:
        return Times(read_numbers(columns, name, mark), None, {})
    dates = read_dates(column, day_first)
    columns.reject(np.isnan(dates.minutes), f"{name} is not a time")
    lacking = {f"{name} lacks {part}": cells for part, cells in dates.lacking.items()}
    return Times(dates.minutes, dates.days, lacking)


def doubt_about(name: str, numbers: np.ndarray) -> str | None:
    """A warning if plain numbers look like dates."""
    if _SERIAL_DAYS[0] < numbers.min() and numbers.max() < _SERIAL_DAYS[1] and (numbers % 1).any():
        return f"{name} looks like a spreadsheet's dates; as plain numbers they count in days"
    for unit, ticks in UNIX_TICKS.items():
        if _UNIX_SECONDS[0] < np.median(numbers) / ticks < _UNIX_SECONDS[1]:
            return (
                f"{name} looks like Unix {unit}, but as plain numbers each counts as one unit of "
                f"time; to count in minutes, pass --unix {unit} (in Python, unix={unit!r})"
            )
    return None
