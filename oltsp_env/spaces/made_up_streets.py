"""Random street networks that look like a small town."""

from itertools import product

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from oltsp_env.spaces.graph import Graph

_JITTER = 0.3  # how far a junction may shift along each axis, in blocks
_KEPT = 0.7  # the chance that a street is kept even if the network is connected without it


def random_streets(rng: np.random.Generator, side: int) -> Graph:
    """Draw a street network: a crooked grid of side × side junctions with some streets missing.

    The grid covers the unit square and is always connected. The origin is a random junction.
    """
    cells = rng.permutation(list(product(range(side), repeat=2)))
    places = (cells + rng.uniform(-_JITTER, _JITTER, cells.shape)) / (side - 1)
    are_adjacent = np.triu(np.abs(cells[:, None] - cells).sum(axis=2) == 1)
    luck = are_adjacent * (1 + rng.random(are_adjacent.shape))
    kept = (minimum_spanning_tree(luck).toarray() > 0) | (are_adjacent & (luck < 1 + _KEPT))
    pairs = np.argwhere(kept).tolist()
    return Graph(
        [[u, v, float(np.hypot(*places[u] - places[v]))] for u, v in pairs], places.tolist()
    )
