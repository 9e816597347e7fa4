"""A column of dates, as minutes."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from oltsp_env.checks import shown

_DAY_AND_MONTH = re.compile(r"(?<![^\s,])(\d\d?)[-/.](\d\d?)(?:[-/.](\d{4}|\d\d)|\.)?(?=[\sT,]|$)")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d)?)?")
_EPOCH = datetime(1970, 1, 1)


def read_dates(cells: Sequence[str], day_first: bool | None) -> tuple[np.ndarray, np.ndarray]:
    """Minutes since 1970, and the number of each one's day by its own clock. NaN if unreadable."""
    cells = [_respelt(cell) for cell in cells]
    distinct = list(dict.fromkeys(cells))
    # Without a year, 1 March follows 28 February unless the log itself has a 29th.
    has_leap_day = any(re.search(r"\b(0?2[-/.]29|29[-/.]0?2)\b", cell) for cell in distinct)
    year = 2000 if has_leap_day else 2001
    if day_first is None:
        day_first = _is_day_first(distinct)
    moments = {cell: _parse(cell, day_first, year) for cell in distinct}
    zoned = {moment.tzinfo is not None: cell for cell, moment in moments.items() if moment}
    if len(zoned) > 1:
        raise ValueError(
            f"{shown(zoned[True])} has a time zone, and {shown(zoned[False])} has none"
        )
    values = {cell: _minutes_and_day(moment) for cell, moment in moments.items()}
    minutes, days = np.array([values[cell] for cell in cells]).reshape(-1, 2).T
    return minutes, days


def are_compact_dates(cells: Sequence[str]) -> bool:
    """Whether a column of numbers is really dates such as 20240313 or 202403131030."""
    return all(_COMPACT.fullmatch(cell) for cell in cells if cell)


def _respelt(cell: str) -> str:
    """Rewrite the spellings that the parsers below would misread."""
    if found := _COMPACT.fullmatch(cell):
        return "{}-{}-{} {}:{}:{}".format(*found.groups("00"))
    cell = re.sub(r"^(\d\d?) (\d\d?) (\d{4})\b", r"\1/\2/\3", cell)
    if ":" in cell:
        return cell
    dotted_time = r"(?<=[\d.,][\sT])\d\d?\.\d\d(\.\d\d)?(?=\s*[AaPp][Mm]$|$)"
    return re.sub(dotted_time, lambda time: time[0].replace(".", ":"), cell)


def _is_day_first(cells: list[str]) -> bool:
    dates = {
        (int(found[1]), int(found[2]), found[3]): cell
        for cell in cells
        if (found := _DAY_AND_MONTH.search(cell))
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


def _parse(cell: str, day_first: bool, default_year: int) -> datetime | None:
    from dateutil import parser

    if found := _DAY_AND_MONTH.search(cell):
        month, day = (found[2], found[1]) if day_first else (found[1], found[2])
        year = int(found[3] or default_year)
        year += 0 if year > 99 else 1900 if year > 68 else 2000
        if int(month) > 12:
            return None
        rest = f"{cell[: found.start()]} {cell[found.end() :].lstrip(',T')}"
        cell = " ".join([f"{year}-{int(month):02}-{int(day):02}", *rest.split()])
    elif not re.search(r"\d[-/.:]\d|[A-Za-z]{3}|\d{8}", cell):
        return None  # dateutil would take a bare number for a day.
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        try:
            with warnings.catch_warnings(action="error", category=parser.UnknownTimezoneWarning):
                return parser.parse(cell, default=datetime(default_year, 1, 1))
        except (ValueError, OverflowError, parser.UnknownTimezoneWarning):
            return None


def _minutes_and_day(moment: datetime | None) -> tuple[float, float]:
    if moment is None:
        return np.nan, np.nan
    epoch = _EPOCH if moment.tzinfo is None else _EPOCH.replace(tzinfo=UTC)
    return (moment - epoch).total_seconds() / 60, moment.toordinal()
