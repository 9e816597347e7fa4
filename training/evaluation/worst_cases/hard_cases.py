"""Instances on which LA-SWAG's ratio is 3/2 + 3η, from which a search for worse can start.

docs/paper.md works one through. A request near the origin is predicted too far out. That lengthens
the predicted tour by twice the error, and the server drives all of that, after waiting for half.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from oltsp_env import Instance
from training.evaluation.worst_cases.search_space import SearchSpace

_SAMPLES, _NEAR = 200, 0.05


def hard_cases(search_space: SearchSpace, rng: np.random.Generator) -> Iterator[Instance]:
    """The case on the given space, in every numbering, since ties decide LA-SWAG's order."""
    space, origin = search_space.space, search_space.space.origin
    points = space.sample(rng, (_SAMPLES,), search_space.extent)
    # Short ways out of the origin, so that no cycle offers a shortcut.
    unit = float(np.median(space.distance(origin, points))) / 4
    tips = space.towards(origin, points, unit)
    apart = space.distances(tips)
    decoy, far = tips[list(np.unravel_index(apart.argmax(), apart.shape))]
    near = _NEAR * unit
    tour = 2 * near + (1 + search_space.closed) * unit
    beyond = near + min(search_space.max_eta or 0, 1 / 4) * tour
    location, prediction = space.towards(origin, decoy, np.array([near, beyond]))
    requests = [(location, 0.0, prediction), (far, 2 * near + unit, far)]
    if search_space.closed:  # A last release keeps the breaking rule from cutting the detour.
        requests.append((origin, tour, origin))
    for numbered in permutations(requests):
        locations, releases, predictions = map(np.array, zip(*numbered, strict=True))
        yield search_space.allowed(locations, releases, predictions, releases)
