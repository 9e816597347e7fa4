"""Reading instances from TSPLIB and VRPLIB files."""

import re

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.matrix import check_places, from_distance_matrix
from oltsp_env.readers.text import parse_number
from oltsp_env.readers.tsplib_distances import FUNCTIONS, explicit_matrix
from oltsp_env.readers.tsplib_lines import TIMED, parse
from oltsp_env.spaces.euclidean import Euclidean

_PLAIN = ("EUC_2D", "EUC_3D", "EXACT_2D")
_SECTION = re.compile(r"^\s*(NODE_COORD|EDGE_WEIGHT)_SECTION", re.IGNORECASE | re.MULTILINE)


def is_tsplib(text: str) -> bool:
    """Tell whether a text is a TSPLIB or VRPLIB file, going by its first 100,000 characters.

    They must hold a line that starts with NODE_COORD_SECTION or EDGE_WEIGHT_SECTION, in any letter
    case. The rest of the text is not searched.
    """
    return bool(_SECTION.search(text[:100_000]))


def read_tsplib(text: str) -> Instance:
    """Parse the text of a TSPLIB or VRPLIB file into an instance.

    The depot, or else the first node, is the origin. A request is released at its release time or
    when its time window opens, whichever is later, or at time 0 if the file has no times. The edge
    weight types EUC_2D, EUC_3D and EXACT_2D give a Euclidean space with unrounded distances, and
    the other supported types give a complete graph.
    """
    keywords, data = parse(text)
    count = checks.whole("DIMENSION", _number(keywords.get("DIMENSION")), 1)
    depots = [node for row in data.get("DEPOT", [[1]]) for node in row if node != -1]
    if len(depots) != 1:
        raise ValueError(f"DEPOT_SECTION must name one depot, got {checks.shown(depots)}")
    depot = checks.whole("DEPOT_SECTION", depots[0], 1, count) - 1

    def section(name: str) -> np.ndarray:
        """Return the numbers of the TSPLIB file's section `name`, as an array [node, value].

        `name` is like "NODE_COORD", without "_SECTION". The depot's row is moved to the top. A
        `ValueError` is raised if the section is missing, or does not have one row for each node.
        """
        if name not in data:
            raise ValueError(f"{name}_SECTION is missing")
        if len(data[name]) != count:
            raise ValueError(f"{name}_SECTION has {len(data[name])} rows, but DIMENSION is {count}")
        rows = np.asarray(data[name], float).reshape(count, -1)
        return np.vstack([rows[depot], np.delete(rows, depot, axis=0)])

    timed = [section(name)[1:, column] for name, column in TIMED.items() if name in data]
    releases = np.max(timed, axis=0) if timed else None
    kind = keywords.get("EDGE_WEIGHT_TYPE")
    checks.choice("EDGE_WEIGHT_TYPE", kind, dict.fromkeys([*_PLAIN, *FUNCTIONS, "EXPLICIT"]))
    # LKH's SCALE sets the precision of rounded distances, which unrounded ones do not have.
    scale = checks.positive("SCALE", _number(keywords.get("SCALE", "1")))
    if scale != 1 and kind not in (*_PLAIN, "FLOOR_2D", "CEIL_2D"):
        raise ValueError(f"SCALE is not understood with the EDGE_WEIGHT_TYPE {kind}")
    if kind != "EXPLICIT" and "EDGE_WEIGHT" in data:
        raise ValueError(f"EDGE_WEIGHT_SECTION and the EDGE_WEIGHT_TYPE {kind} both give distances")
    if kind in _PLAIN:
        places = section("NODE_COORD")
        return Instance(Euclidean(places.shape[1]), places[1:] - places[0], releases)

    check_places(count)
    if kind == "EXPLICIT":
        weights = [weight for row in data.get("EDGE_WEIGHT", []) for weight in row]
        matrix = explicit_matrix(weights, keywords.get("EDGE_WEIGHT_FORMAT", ""), count)
        order = [depot, *np.delete(np.arange(count), depot)]
        matrix = matrix[np.ix_(order, order)]
    else:
        matrix = FUNCTIONS[str(kind)](scale * section("NODE_COORD")) / scale
    drawn = [section(name)[:, :2] for name in ("DISPLAY_DATA", "NODE_COORD") if name in data]
    coordinates = drawn[0][:, :: -1 if kind == "GEO" else 1] if drawn else None
    return from_distance_matrix(matrix, releases, coordinates=coordinates)


def _number(value: str | None) -> float | str | None:
    """Parse a TSPLIB keyword's value as a number, or return it unchanged if it is not one."""
    number = parse_number(value or "", decimal_comma=True)
    return value if number is None else number
