"""Solomon's benchmark files.

vrplib reads their tables as integers, and turns a decimal into -1 without a word.
"""

import re

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.text import numbered_lines, numbers_on
from oltsp_env.spaces.euclidean import Euclidean

_HEADER = re.compile(r"^\s*CUST\s*NO\b.*XCOORD.*READY", re.IGNORECASE | re.MULTILINE)
_COLUMNS = ("number", "x", "y", "demand", "ready time", "due date", "service time")


def is_solomon(text: str) -> bool:
    return bool(_HEADER.search(text[:10_000]))


def read_solomon(text: str) -> Instance:
    """Row 0 is the origin, and a customer's ready time is its release."""
    lines = numbered_lines(text)
    header = next(index for index, (_, line) in enumerate(lines) if _HEADER.match(line))
    places: list[tuple[float, float]] = []
    releases = []
    for number, line in lines[header + 1 :]:
        values = checks.sequence(f"line {number}", numbers_on(number, line), len(_COLUMNS))
        row = dict(zip(_COLUMNS, values, strict=True))
        if not places and row["number"] > 0 and (row["number"] > 1 or row["demand"]):
            raise ValueError(f"line {number}: the first row must be the depot, which is missing")
        places.append((row["x"], row["y"]))
        releases.append(checks.number(f"line {number}: READY TIME", row["ready time"], 0))
    if not places:
        raise ValueError(f"line {lines[header][0]}: no rows follow the header")
    return Instance(Euclidean(2), np.array(places)[1:] - places[0], releases[1:])
