"""TSPLIB and VRPLIB files."""

import re
from typing import Any

import numpy as np

from oltsp_env import checks
from oltsp_env.instance import Instance
from oltsp_env.readers.matrix import check_places, from_distance_matrix
from oltsp_env.readers.text import numbered_lines, numbers_on
from oltsp_env.readers.tsplib_distances import FUNCTIONS, explicit_matrix
from oltsp_env.spaces.euclidean import Euclidean

_PLAIN = ("EUC_2D", "EUC_3D", "EXACT_2D")
_SECTION = re.compile(r"^\s*(NODE_COORD|EDGE_WEIGHT)_SECTION", re.IGNORECASE | re.MULTILINE)


def is_tsplib(text: str) -> bool:
    return bool(_SECTION.search(text[:100_000]))


def read_tsplib(text: str) -> Instance:
    """The depot, or else the first node, is the origin. Time windows open at the release."""
    data, weights = _parse(text)
    count = checks.whole("DIMENSION", data.get("dimension"), 1)
    depots = np.ravel(data.get("depot", [0]))
    if len(depots) != 1:
        raise ValueError(f"DEPOT_SECTION must name one depot, got {checks.shown(depots + 1)}")
    depot = checks.whole("DEPOT_SECTION", depots[0] + 1, 1, count) - 1

    def section(name: str) -> np.ndarray:
        if name not in data:
            raise ValueError(f"{name.upper()}_SECTION is missing")
        if len(data[name]) != count:
            raise ValueError(
                f"{name.upper()}_SECTION has {len(data[name])} rows, but DIMENSION is {count}"
            )
        rows = np.asarray(data[name], float).reshape(count, -1)
        return np.vstack([rows[depot], np.delete(rows, depot, axis=0)])

    timed = [section(name)[1:, 0] for name in ("release_time", "time_window") if name in data]
    releases = np.max(timed, axis=0) if timed else None
    kind = data.get("edge_weight_type")
    checks.choice("EDGE_WEIGHT_TYPE", kind, dict.fromkeys([*_PLAIN, *FUNCTIONS, "EXPLICIT"]))
    if kind in _PLAIN:
        places = section("node_coord")
        return Instance(Euclidean(places.shape[1]), places[1:] - places[0], releases)

    check_places(count)
    if kind == "EXPLICIT":
        matrix = explicit_matrix(weights, data.get("edge_weight_format", ""), count)
        order = [depot, *np.delete(np.arange(count), depot)]
        matrix = matrix[np.ix_(order, order)]
    else:
        matrix = FUNCTIONS[str(kind)](section("node_coord"))
    drawn = [section(name)[:, :2] for name in ("display_data", "node_coord") if name in data]
    coordinates = drawn[0][:, :: -1 if kind == "GEO" else 1] if drawn else None
    return from_distance_matrix(matrix, releases, coordinates=coordinates)


def _parse(text: str) -> tuple[dict[str, Any], list[float]]:
    """Check each line while its number is known, and keep the weights, which vrplib rejects."""
    from vrplib.parse import parse_vrplib

    fields: list[str] = []
    sections: dict[str, list[list[float]]] = {}
    name = None
    for number, line in numbered_lines(text.upper()):
        if line == "EOF":
            break
        if heading := re.fullmatch(r"(\w+_SECTION)\s*:?", line):
            name = heading[1]
            if name in sections:
                raise ValueError(f"line {number}: {name} appears twice")
            sections[name] = []
        elif ":" in line:
            if line.startswith(("DIMENSION", "EDGE_WEIGHT_")):
                fields.append(line)
        elif name is not None:
            rows, row = sections[name], numbers_on(number, line)
            if rows and name.startswith(("NODE_COORD", "DISPLAY", "TIME_WINDOW", "RELEASE")):
                checks.sequence(f"line {number}", row, len(rows[0]))
            rows.append(row)
    weights = [weight for row in sections.pop("EDGE_WEIGHT_SECTION", []) for weight in row]
    for name, rows in sections.items():
        if name != "DEPOT_SECTION":
            rows.sort(key=lambda row: row[0])
        numbers = {row[0] for row in rows if len(row) > 2}
        if name == "NODE_COORD_SECTION" and len(numbers) < len(rows):
            raise ValueError(f"each row of {name} needs its own number, then the coordinates")
        fields += [name, *(" ".join(map(repr, row)) for row in rows)]
    return parse_vrplib("\n".join(fields), compute_edge_weights=False), weights
