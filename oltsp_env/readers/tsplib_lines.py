"""Splitting a TSPLIB or VRPLIB file into its keywords and sections.

Any keyword or section that could change a distance or a release time is either understood, or
refused with a message that names it.
"""

import re

from oltsp_env import checks
from oltsp_env.readers.foreign import PICKUP_AND_DELIVERY
from oltsp_env.readers.text import numbered_lines, numbers_on

NumberLines = list[list[float]]

# The sections that hold a time from which a node may be served. Each maps to the column of that
# time, counted from 0 after the node's number.
TIMED = {
    **dict.fromkeys(["RELEASE_TIME", "RELEASE_TIMES", "READY_TIME", "READY_TIMES"], 0),
    **dict.fromkeys(["TIME_WINDOW", "TIME_WINDOWS"], 0),
    "PICKUP_AND_DELIVERY": 1,
}
_BY_NODE = {"NODE_COORD", "DISPLAY_DATA", *TIMED}
_USED_SECTIONS = {"EDGE_WEIGHT", "DEPOT", *_BY_NODE}
_USED_KEYWORDS = {"DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "SCALE", "TYPE"}
# The keywords and sections that are ignored: descriptions, loads, fleets, costs and limits.
_IDLE = re.compile(
    r"NAME|COMMENTS?|TITLE|AUTHORS?|SOURCE|DATE|CREATED|EXPORTED|GENERATED|VERSION|NOTES?|"
    r"OPTIM\w*|BEST\w*|BKS|NODE_COORD_TYPE|DISPLAY_DATA_TYPE|TOUR|DISTANCE|RISK_THRESHOLD|"
    r"(\w+_)?(CAPACITY|CAPACITIES|VEHICLES|SALESMEN|TRUCKS)|VEHICLES?_\w*(COST|MAX_\w+)|"
    r"DEMANDS?(_DIMENSION)?|LINEHAUL|BACKHAUL|PRIZES?|DRAFT_LIMIT|SERVICE_TIMES?|DUE_(DATE|TIME)S?"
)
_OTHER_PROBLEMS = {
    **dict.fromkeys(["PDPTW", "PDTSP", "PDTSPF", "PDTSPL"], PICKUP_AND_DELIVERY),
    "SOP": "TYPE SOP has precedences among its weights, which is another problem",
    "HCP": "TYPE HCP asks for a Hamiltonian cycle, which is another problem",
    **{
        kind: f"TYPE {kind} visits one node of each set, which is another problem"
        for kind in ("GTSP", "AGTSP")
    },
}


def parse(text: str) -> tuple[dict[str, str], dict[str, NumberLines]]:
    """Split a TSPLIB file's text into its keywords' values and its sections' rows of numbers.

    The result is two dicts, by keyword and by section, with all text in upper case. The sections
    are named without "_SECTION", and one that this library ignores, such as DEMAND, has no rows. In
    a section with a row for each node, the rows are sorted by node number, and that number is
    removed.

    An unknown keyword or section raises a `ValueError`, since it might change distances or release
    times. So do a malformed row, and a TYPE that names another problem, such as SOP.
    """
    keywords: dict[str, str] = {}
    sections: dict[str, NumberLines] = {}
    name = None
    for number, line in numbered_lines(text.upper()):
        if line == "EOF":
            break
        if heading := re.fullmatch(r"(\w+)_SECTION\s*:?", line):
            name = heading[1]
            if name in sections:
                raise ValueError(f"line {number}: {name}_SECTION appears twice")
            _check_known(number, name, _USED_SECTIONS, f"{name}_SECTION")
            sections[name] = []
        elif pair := re.fullmatch(r"([A-Z]\w*)(?:\s*[:=]\s*(.*)|\s+([\d.]+))", line):
            key, value = pair[1], pair[2] or pair[3] or ""
            is_title = pair[3] and not (keywords or sections) and key not in _USED_KEYWORDS
            if not is_title:
                _check_known(number, key, _USED_KEYWORDS, key)
            if key == "TYPE" and value in _OTHER_PROBLEMS:
                raise ValueError(_OTHER_PROBLEMS[value])
            if keywords.setdefault(key, value) != value and key in _USED_KEYWORDS:
                raise ValueError(f"line {number}: {key} appears twice")
        elif name in _USED_SECTIONS and ":" not in line:
            rows = sections[name]
            row = numbers_on(number, line)
            if rows and name in _BY_NODE:
                checks.sequence(f"line {number}", row, len(rows[0]))
            rows.append(row)
    return keywords, {
        name: _by_node(name, rows) if name in _BY_NODE else rows for name, rows in sections.items()
    }


def _check_known(number: int, name: str, used: set[str], spelt: str) -> None:
    """Raise a `ValueError` if `name` is an unknown keyword or section of a TSPLIB file.

    A name is known if it is in `used`, the names that the reader uses, or is on a fixed list of
    names that are safe to ignore, such as COMMENT and CAPACITY. Any other might change distances or
    release times. For the message, `number` is the line number, and `spelt` is the name as the file
    has it.
    """
    if name not in used and not _IDLE.fullmatch(name):
        raise ValueError(
            f"line {number}: {spelt} is not understood, and may change distances or releases; "
            "if it does not, delete it"
        )


def _by_node(name: str, rows: NumberLines) -> NumberLines:
    """Sort the rows of a TSPLIB section by the node number that starts each, and drop that number.

    A repeated node number, or a row with too few values for the section `name`, raises a
    `ValueError`.
    """
    fewest = 2 + TIMED[name] + ("WINDOW" in name) if name in TIMED else 3
    if rows and (len({row[0] for row in rows}) < len(rows) or len(rows[0]) < fewest):
        raise ValueError(f"each row of {name}_SECTION needs its own number, then its values")
    return [row[1:] for row in sorted(rows)]
