"""A distance matrix as a space."""

import numpy as np
from numpy.typing import ArrayLike

from oltsp_env.checks import TooLargeError
from oltsp_env.instance import Instance
from oltsp_env.spaces.graph import Graph

# A complete graph on this many vertices has half a million edges.
MAX_PLACES = 1000


def check_places(count: int) -> None:
    if count > MAX_PLACES:
        raise TooLargeError(f"a distance matrix is limited to {MAX_PLACES} places, got {count}")


def from_distance_matrix(
    matrix: ArrayLike,
    releases: ArrayLike | None = None,
    closed: bool = True,
    coordinates: ArrayLike | None = None,
) -> Instance:
    """An instance on a complete graph. Row 0 is the origin and every other row a request.

    Where the matrix breaks the triangle inequality, the server takes the shorter way round.

    Raises
    ------
    ValueError
        If the matrix is not square and symmetric, with finite entries from 0 up.
    """
    lengths = np.asarray(matrix, float)
    if lengths.ndim != 2 or not 2 <= len(lengths) == lengths.shape[1]:
        raise ValueError(f"matrix must be square, at least 2 × 2; got the shape {lengths.shape}")
    check_places(len(lengths))
    for i, j in np.argwhere(~np.isfinite(lengths) | (lengths < 0))[:1]:
        raise ValueError(f"matrix[{i}, {j}] must be finite and at least 0, got {lengths[i, j]}")
    for i, j in np.argwhere(~np.isclose(lengths, lengths.T, rtol=1e-9, atol=0))[:1]:
        raise ValueError(
            f"matrix must be symmetric, but [{i}, {j}] is {lengths[i, j]:g} "
            f"and [{j}, {i}] is {lengths[j, i]:g}"
        )
    tails, heads = np.triu_indices(len(lengths), 1)
    edges = zip(tails.tolist(), heads.tolist(), lengths[tails, heads].tolist(), strict=True)
    space = Graph(list(edges), coordinates)
    return Instance(
        space, [space.vertex(v) for v in range(1, len(lengths))], releases, None, closed
    )
