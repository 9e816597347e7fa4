"""TSPLIB's distance functions and matrix layouts (Reinelt, 1991)."""

from collections.abc import Callable

import numpy as np

from oltsp_env import checks

# The published optima depend on these very constants.
_PI = 3.141592
_EARTH_RADIUS_KM = 6378.388


def _gaps(coordinates: np.ndarray) -> np.ndarray:
    """Return the absolute difference between the coordinates of every two nodes, on each axis.

    Entry [i, j] of the result is `abs(coordinates[i] - coordinates[j])`.
    """
    return np.abs(coordinates[:, None] - coordinates)


def _geographical(coordinates: np.ndarray) -> np.ndarray:
    """Return the matrix of TSPLIB's GEO distances, in whole kilometres over the globe.

    Each row of `coordinates` is a latitude and a longitude, written as degrees.minutes.
    """
    degrees = np.trunc(coordinates)
    latitude, longitude = (_PI * (degrees + (coordinates - degrees) * 100 / 60) / 180).T[:2]
    across = np.cos(_gaps(longitude))
    cosine = (1 + across) * np.cos(_gaps(latitude))
    cosine -= (1 - across) * np.cos(latitude[:, None] + latitude)
    return np.floor(_EARTH_RADIUS_KM * np.arccos(np.clip(cosine / 2, -1, 1)) + 1)


def _straight(coordinates: np.ndarray) -> np.ndarray:
    """Return the matrix of the unrounded Euclidean distances between all nodes."""
    return np.sqrt((_gaps(coordinates) ** 2).sum(axis=-1))


FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "GEO": _geographical,
    "ATT": lambda xy: np.ceil(np.sqrt((_gaps(xy) ** 2).sum(axis=-1) / 10)),
    "CEIL_2D": lambda xy: np.ceil(_straight(xy)),
    "FLOOR_2D": lambda xy: np.floor(_straight(xy)),
    **dict.fromkeys(["MAN_2D", "MAN_3D"], lambda xy: np.floor(_gaps(xy).sum(axis=-1) + 0.5)),
    **dict.fromkeys(["MAX_2D", "MAX_3D"], lambda xy: np.floor(_gaps(xy).max(axis=-1) + 0.5)),
}

# A triangle by columns is the opposite triangle by rows.
_CELLS: dict[str, Callable[[int], tuple[np.ndarray, ...]]] = {
    "FULL_MATRIX": lambda n: tuple(np.indices((n, n)).reshape(2, -1)),
    **dict.fromkeys(["UPPER_ROW", "LOWER_COL"], lambda n: np.triu_indices(n, 1)),
    **dict.fromkeys(["LOWER_ROW", "UPPER_COL"], lambda n: np.tril_indices(n, -1)),
    **dict.fromkeys(["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], np.triu_indices),
    **dict.fromkeys(["LOWER_DIAG_ROW", "UPPER_DIAG_COL"], np.tril_indices),
}


def explicit_matrix(weights: list[float], layout: str, dimension: int) -> np.ndarray:
    """Arrange the numbers of a TSPLIB EDGE_WEIGHT_SECTION into a full, square distance matrix.

    `layout` is the file's EDGE_WEIGHT_FORMAT, such as UPPER_ROW, and `dimension` is its number of
    nodes.
    """
    rows, columns = checks.choice("EDGE_WEIGHT_FORMAT", layout, _CELLS)(dimension)
    if len(weights) != len(rows):
        raise ValueError(
            f"EDGE_WEIGHT_SECTION has {len(weights)} numbers, but {layout} with "
            f"DIMENSION {dimension} needs {len(rows)}"
        )
    matrix = np.zeros((dimension, dimension))
    matrix[columns, rows] = weights
    matrix[rows, columns] = weights
    return matrix
