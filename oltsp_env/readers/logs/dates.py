"""Parsing a whole column of dates and times into minutes since 1970."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from oltsp_env.checks import shown
from oltsp_env.readers.logs.moments import (
    COMPACT,
    DAY_AND_MONTH,
    LEAP_YEAR,
    Moment,
    parse_moment,
    respelt,
)
from oltsp_env.readers.logs.packed_cells import END, Column, codes_of, numbering

# The minutes and seconds of a cell's clock, with its digits written as 0. A colon after a sign is
# an offset's.
_MINUTES = re.compile(
    r"(?!0000:00:00)[^:]*0(?<![+-]00)(?<![+-]0):(00)(?::(00)(?:\.(0+))?)?(?![0:]|[.,]0)"
)
_ZEROS = str.maketrans("123456789", "0" * 9)
_EPOCH = datetime(1970, 1, 1)
_WORDS = {"year": "a year", "month": "a date", "day": "a date", "hour": "a time of day"}


class Dates(NamedTuple):
    """The parsed dates of a column, as arrays with an entry for each cell."""

    minutes: np.ndarray  # since 1970, or NaN if unreadable
    days: np.ndarray  # the day number of the cell's local date
    offsets: np.ndarray  # the minutes by which the cell's local time is ahead of UTC
    lacking: dict[str, np.ndarray]  # which cells lack each part that others have


def read_dates(column: Column, day_first: bool | None) -> Dates:
    """Parse a column of dates and times, in any of many common formats, into minutes since 1970.

    An unreadable cell gives NaN. The result also has each cell's local date and offset from UTC,
    and masks of the cells that lack a year, date or time of day which other cells have.

    `day_first` says whether 06/07 has the day first, or is None to work that out from the column. A
    `ValueError` is raised if the order of day and month stays ambiguous and could change the gaps
    between the times, or if only some cells have a time zone.
    """
    hours, codes, seconds = _by_hour(column)
    cells = [respelt(hour) for hour in hours]
    if day_first is None:
        day_first = _is_day_first(cells)
    moments = [parse_moment(cell, day_first) for cell in cells]
    read = {cell: moment for cell, moment in zip(cells, moments, strict=True) if moment}
    zoned = {moment.offset is not None: cell for cell, moment in read.items()}
    if len(zoned) > 1:
        [with_zone, without] = (
            _example(column, codes, cells.index(zoned[k])) for k in (True, False)
        )
        raise ValueError(f"{shown(with_zone)} has a time zone, and {shown(without)} has none")
    # Without a year, 1 March follows 28 February unless the log itself has a 29th.
    is_leap = any((one.local.month, one.local.day) == (2, 29) for one in read.values())
    values = np.array([_seconds_and_day(moment, is_leap) for moment in moments]).reshape(-1, 2)
    lacking: dict[str, np.ndarray] = {}
    for part, word in reversed(_WORDS.items()):
        if any(part not in moment.lacks for moment in read.values()):
            lacks = np.array([bool(moment and part in moment.lacks) for moment in moments])
            lacking[word] = lacking.get(word, False) | lacks[codes]
    offsets = np.array([(moment and moment.offset) or 0 for moment in moments], np.float32) / 60
    return Dates((values[codes, 0] + seconds) / 60, values[codes, 1], offsets[codes], lacking)


def are_compact_dates(column: Column) -> bool:
    """Tell whether every filled cell of a column is a date in digits alone, such as 20240313.

    The form is YYYYMMDD, with a year from 1900 to 2099, and may go on with HHMM or HHMMSS. Such a
    column could otherwise be mistaken for plain numbers.
    """
    return all(COMPACT.fullmatch(cell) for cell in column.cells() if cell)


def joined_dates(dates: Column, clocks: Column) -> Column:
    """Combine a column of dates and a column of times of day into one column of text with both.

    A cell of the result is like "2024-03-13 09:30". A time 00:00 after a date, as a spreadsheet
    stores it, is dropped first. A time of day may also be bare digits, such as 930, or a duration
    since midnight.
    """
    days = {
        cell: respelt(re.sub(r"[ T]0?0:00(:00(\.0+)?)?$", "", cell)) for cell in set(dates.cells())
    }
    times = list(map(_as_clock, clocks.cells()))
    if clocks.is_duration and clocks.typed is not None:
        minutes = zip(times, clocks.typed.tolist(), strict=True)
        times = [time if since != since else _since_midnight(since) for time, since in minutes]
    pairs = zip(dates.cells(), times, strict=True)
    return Column.of([f"{days[day]} {time}".strip() for day, time in pairs])


def _since_midnight(minutes: float) -> str:
    """Write a number of minutes since midnight as a time of day, such as "09:30:00.000000".

    A duration that is negative, or a day or longer, becomes "??:??", which no parser will read.
    """
    is_in_a_day = 0 <= minutes < 24 * 60
    return f"{_EPOCH + timedelta(minutes=minutes):%H:%M:%S.%f}" if is_in_a_day else "??:??"


def _as_clock(cell: str) -> str:
    """Put colons into a time of day that is only digits, so that "930" becomes "09:30".

    One or two digits are an hour, and five or six include seconds. Other text is returned
    unchanged.
    """
    if not cell.isdigit():
        return cell
    digits = cell + "00" if len(cell) <= 2 else cell
    digits = digits.zfill(len(digits) + len(digits) % 2)
    return ":".join(digits[k : k + 2] for k in range(0, len(digits), 2))


def _by_hour(column: Column) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Round a column's times down to the full hour, so that only the distinct hours need parsing.

    The result is the distinct rounded texts, each cell's index among those, and the seconds that
    were cut off each cell. A cell without a time like 10:30 stays as it is. This saves time, since
    the date parser is slow, and a long table has far fewer hours than cells.
    """
    if column.typed is not None:
        column = Column.of(list(column.cells()))
    hours = numbering()
    codes = [np.empty(0, np.int64)]
    seconds = [np.empty(0)]
    for block in column.blocks:
        cut, cut_off = _cut_to_the_hour(block)
        codes.append(codes_of(cut[:-1].split(END), hours))
        seconds.append(cut_off)
    return list(hours), np.concatenate(codes), np.concatenate(seconds)


def _cut_to_the_hour(block: str) -> tuple[str, np.ndarray]:
    """Round down to the full hour each time like 10:30 or 10:30:15 in a string of many dates.

    `block` holds a column's cells, each followed by the separator `END`. The result is the new
    string, and the seconds that were cut off each cell. Cells that differ only in their digits have
    the time of day at the same position, so they are all cut in one array operation.
    """
    letters = np.frombuffer(block.encode("utf-32-le"), "<u4").copy()
    starts = np.append(0, np.flatnonzero(letters == ord(END))[:-1] + 1)
    shapes = numbering()
    seconds = np.zeros(len(starts))
    shape_of = codes_of(block.translate(_ZEROS)[:-1].split(END), shapes)
    for shape, code in shapes.items():
        if clock := _MINUTES.match(shape):
            rows = np.flatnonzero(shape_of == code)
            places = [place for group in (1, 2, 3) for place in range(*clock.span(group))]
            digits = letters[starts[rows, None] + places] - ord("0")
            is_valid = (digits[:, :3:2] < 6).all(axis=1)
            worth = [600, 60, *(10.0 ** (1 - k) for k in range(len(places) - 2))]
            seconds[rows[is_valid]] = (digits[is_valid] * worth).sum(axis=1)
            letters[starts[rows[is_valid], None] + places] = ord("0")
    return letters.tobytes().decode("utf-32-le"), seconds


def _example(column: Column, codes: np.ndarray, code: int) -> str:
    """Return the text of the first cell of `column` whose entry in `codes` equals `code`.

    `codes` has an integer for each cell. The text serves as an example in an error message.
    """
    return next(cell for cell, own in zip(column.cells(), codes, strict=True) if own == code)


def _is_day_first(cells: Sequence[str]) -> bool:
    """Work out whether the dates in `cells`, such as 06/07/2024, have the day before the month.

    A number above 12 must be a day, which shows the order. If the dates show neither order or both,
    and the choice could change the gaps between the times, a `ValueError` asks the user to choose.
    Where the choice does not matter, the result is False.
    """
    dates = {
        (int(found[1]), int(found[2]), found[3]): found[0]
        for cell in cells
        if (found := DAY_AND_MONTH.search(cell))
    }
    day_leads = any(first > 12 >= second for first, second, _ in dates)
    month_leads = any(second > 12 >= first for first, second, _ in dates)
    if day_leads != month_leads:
        return day_leads
    swappable = [cell for (first, second, _), cell in dates.items() if first != second]
    others = any(re.match(r"\d{4}|.*[A-Za-z]{3}", cell) for cell in cells)
    if swappable and (len(dates) > 1 or others):  # One date alone gives the same gaps either way.
        raise ValueError(
            f"dates such as {shown(swappable[0])} may have the day or the month first; "
            "pass --day-first or --month-first (in Python, day_first=True or False)"
        )
    return False


def _seconds_and_day(moment: Moment | None, is_leap: bool) -> tuple[float, float]:
    """Return a parsed date's seconds since 1970 in UTC, and the ordinal of its local date.

    Both are NaN if `moment` is None. A date without a time zone counts as UTC. `is_leap` says
    whether the table has a 29 February. A date without a year is put into the leap year 2000 if so,
    and otherwise into 2001, so that 1 March follows 28 February.
    """
    if moment is None:
        return np.nan, np.nan
    local = moment.local
    if "year" in moment.lacks and not is_leap:
        local = local.replace(year=LEAP_YEAR + 1)
    return (
        local - timedelta(seconds=moment.offset or 0) - _EPOCH
    ).total_seconds(), local.toordinal()
