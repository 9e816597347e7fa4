"""Reading Solomon's benchmark files, and the files of Dumas and others in the same style."""

import re

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.text import numbered_lines, numbers_on
from oltsp_env.spaces.euclidean import Euclidean

_HEADER = re.compile(r"^\s*CUST\s*NO\b.*XCOORD.*READY", re.IGNORECASE | re.MULTILINE)
_COLUMNS = ("number", "x", "y", "demand", "ready time", "due date", "service time")


def is_solomon(text: str) -> bool:
    """Tell whether a text is a Solomon benchmark file, going by its first 10,000 characters.

    They must hold the header of the customer table: a line that starts with "CUST NO", and goes on
    to name XCOORD and READY, in any letter case.
    """
    return bool(_HEADER.search(text[:10_000]))


def read_solomon(text: str) -> Instance:
    """Parse the text of a Solomon benchmark file into an instance in the plane.

    The first row, the depot, is the origin, and all places are shifted to put it at (0, 0). Each
    customer is a request, whose ready time is its release time. Demands, due dates and service
    times are ignored. A malformed row raises a `ValueError`.
    """
    lines = numbered_lines(text)
    header = next(index for index, (_, line) in enumerate(lines) if _HEADER.match(line))
    places: list[tuple[float, float]] = []
    releases = []
    rows = lines[header + 1 :]
    previous: float | None = None
    for index, (number, line) in enumerate(rows):
        values = [] if line.upper() in ("EOF", "END") else numbers_on(number, line)
        if previous is not None and _is_end(values, previous):
            if any(rest.upper() not in ("EOF", "END") for _, rest in rows[index + 1 :]):
                raise ValueError(f"line {number} ends the table, but more rows follow")
            break
        row = dict(
            zip(_COLUMNS, checks.sequence(f"line {number}", values, len(_COLUMNS)), strict=True)
        )
        previous = row["number"]
        if not places and row["number"] > 0 and (row["number"] > 1 or row["demand"]):
            raise ValueError(f"line {number}: the first row must be the depot, which is missing")
        places.append((row["x"], row["y"]))
        releases.append(checks.number(f"line {number}: READY TIME", row["ready time"], 0))
    if not places:
        raise ValueError(f"line {lines[header][0]}: no rows follow the header")
    return Instance(Euclidean(2), np.array(places)[1:] - places[0], releases[1:])


def _is_end(values: list[float], previous: float) -> bool:
    """Tell whether a row of a Solomon benchmark file is an end marker rather than a customer.

    `values` are the row's numbers, and `previous` is the customer number of the row before. A
    marker is empty, or has only zeros after its first number. In a row with all seven columns, that
    number must be 999, as in Dumas' files, or differ from `previous` + 1. In any other row it must
    be -1, 999 or 9999.
    """
    if len(values) == len(_COLUMNS):
        return not any(values[1:]) and (values[0] != previous + 1 or values[0] == 999)
    return not any(values[1:]) and values[:1] in ([], [-1], [999], [9999])
