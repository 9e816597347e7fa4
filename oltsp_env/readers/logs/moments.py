"""Parsing a single date or time, in almost any spelling.

The result never depends on the machine's time zone or today's date, and it says which parts the
text lacked.
"""

import re
from datetime import datetime
from typing import NamedTuple

DAY_AND_MONTH = re.compile(r"(?<![^\s,])(\d\d?)[-/.](\d\d?)(?:[-/.](\d{4}|\d\d)|\.)?(?=[\sT,]|$)")
COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)([0-5]\d)?)?")
_CLOCK = re.compile(
    r"(\d:\d\d(:\d\d)?|(?<=\d)T\d{2,6}(?![\d:]))([.,]\d+(?![\d/]|[-.]\d\d?[-.]))?(\s*[ap]\.?m\b\.?)?",
    re.I,
)
_ZONE = re.compile(
    r"(?:(?<![a-z])(?:GMT|UTC?|Z)(?![a-z])(?:\s*(?P<sign>[+-])\s*(?P<size>[\d:.]+))?"
    r"|(?<!\S)(?P<bare_sign>[+-])(?P<bare_size>[\d:]+)(?![\d/.:-]))"
    r"(?:\s*(?:\([^)]*\)|\[[^]]*\]|(?-i:[A-Z]{1,4}T|UTC)\b))?",  # the zone's name, said again
    re.I,
)
_WEEKDAY = re.compile(r"(?<![a-z])(mon|tue|wed|thu|fri|sat|sun)", re.I)
_OFFSET = re.compile(r"([01]?\d)(?::?([0-5]\d)(?::00)?)?")
# A cell is parsed twice, with two default dates that differ in every part. A part in which the two
# results differ is one that the cell lacks. The years are leap years, so that 29 February is valid.
LEAP_YEAR = 2000
_DEFAULTS = datetime(LEAP_YEAR, 1, 1), datetime(2004, 3, 2, 1)
PARTS = ("year", "month", "day", "hour")


class Moment(NamedTuple):
    """A parsed date and time: its local time, its zone's offset, and the parts that it lacks."""

    local: datetime
    offset: int | None  # seconds east of UTC
    lacks: frozenset[str]


def respelt(cell: str) -> str:
    """Rewrite a date in one of a few forms that dateutil would misread, into a form that it reads.

    20240313 and 2024:03:13 become 2024-03-13, "13 03 2024" becomes 13/03/2024, and the time 10.30
    after a date becomes 10:30. A Unicode minus sign becomes "-". Other text is returned as it is.
    """
    if found := COMPACT.fullmatch(cell):
        clock = " {}:{}:{}".format(*found.groups("00")[3:]) if found[4] else ""
        return "{}-{}-{}".format(*found.groups()) + clock
    cell = re.sub(r"^(\d{4}):(\d\d):(\d\d)\b", r"\1-\2-\3", cell)  # as cameras write it
    cell = re.sub(r"^(\d\d?) (\d\d?) (\d{4})\b", r"\1/\2/\3", cell.replace("\N{MINUS SIGN}", "-"))
    if ":" in cell:
        return cell
    dotted_time = r"(?<=[\d.,][\sT])\d\d?\.\d\d(\.\d\d)?(?=\s*[AaPp][Mm]$|$)"
    return re.sub(dotted_time, lambda time: time[0].replace(".", ":"), cell)


def parse_moment(cell: str, day_first: bool) -> Moment | None:
    """Parse one cell as a date, a time of day or both, or return None if it cannot be read.

    The result has the local time, its offset from UTC if the cell gives one, and the names of the
    parts that the cell lacks, among "year", "month", "day" and "hour". A missing year is taken to
    be 2000 (`LEAP_YEAR`). `day_first` says whether 06/07 has the day first. A time zone that is
    only a name like CET makes the cell unreadable.
    """
    try:
        cell, offset = _without_zone(cell)
        lacks = set()
        if found := DAY_AND_MONTH.search(cell):
            month, day = (found[2], found[1]) if day_first else (found[1], found[2])
            year = int(found[3] or LEAP_YEAR)
            year += 0 if year > 99 else 1900 if year > 68 else 2000
            lacks = set() if found[3] else {"year"}
            if int(month) > 12:
                return None
            rest = f"{cell[: found.start()]} {cell[found.end() :].lstrip(',T')}"
            cell = " ".join([f"{year}-{int(month):02}-{int(day):02}", *rest.split()])
        elif not re.search(r"\d[-/.:]\d|[A-Za-z]{3}|\d{8}|\d ?[AaPp][Mm]", cell):
            return None  # dateutil would take a bare number for a day.
        local, missing = _parse(cell)
    except (ValueError, OverflowError):
        return None
    return Moment(local, offset, frozenset(lacks | missing))


def _without_zone(cell: str) -> tuple[str, int | None]:
    """Split the time zone off a date's text, and return the rest and the seconds east of UTC.

    A zone is recognised only after a time of day, and only as Z, UTC, UT or GMT, as an offset like
    +02:00, or as both, like GMT+2. Without such a zone, the result is the whole text and None. A
    malformed offset raises a `ValueError`.

    This is not left to dateutil, which reads GMT+2 as west of Greenwich, and reads a zone's name
    according to the machine's own zone.
    """
    clock = _CLOCK.search(cell)
    zone = clock and _ZONE.search(cell[clock.end() :])
    if not (clock and zone):
        return cell, None
    size = _OFFSET.fullmatch(zone["size"] or zone["bare_size"] or "0")
    if size is None:
        raise ValueError
    sign = -1 if "-" in (zone["sign"], zone["bare_sign"]) else 1
    rest = f"{cell[: clock.end() + zone.start()]} {cell[clock.end() + zone.end() :]}"
    return rest.strip(), sign * (3600 * int(size[1]) + 60 * int(size[2] or 0))


def _parse(cell: str) -> tuple[datetime, set[str]]:
    """Parse a date's text that has no time zone, and return the datetime and its missing parts.

    The missing parts are those of "year", "month", "day" and "hour" that the text does not give.
    Text that cannot be read, or that has a weekday but no date, raises a `ValueError`.
    """
    from dateutil import parser

    if re.fullmatch(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?", cell):
        return datetime.fromisoformat(cell), set()
    one, other = (parser.parse(cell, default=day, tzinfos=_refuse_a_zone) for day in _DEFAULTS)
    # It takes a weekday alone for the next such day, which would put Saturday before Monday.
    if one.day != other.day and _WEEKDAY.search(cell):
        raise ValueError
    return one, {part for part in PARTS if getattr(one, part) != getattr(other, part)}


def _refuse_a_zone(name: str | None, offset: int | None) -> None:
    """Raise a `ValueError` if dateutil, which calls this as `tzinfos`, has found a time zone.

    Unambiguous zones, such as UTC or +02:00, are removed from a date before dateutil sees it. So
    any zone that is left is a name like CET, whose meaning varies.
    """
    if name is not None or offset is not None:
        raise ValueError
