"""How busy a day is. Far below a load of 1, waiting fills it, and every ratio is near 1."""

from collections.abc import Sequence

import numpy as np

from oltsp_env.instance import Instance
from oltsp_env.offline.solver import Effort, solve
from oltsp_env.offline.trip import Trip

_ROUNDS = 60
_MOST_EPISODES = 200


def median_load(instances: Sequence[Instance]) -> float:
    """An episode's load is its shortest tour over the span of its releases.

    This is an estimate: the tours come from a short search, of at most 200 evenly spaced episodes.
    """
    spaced = instances[:: -(-len(instances) // _MOST_EPISODES)]
    return float(np.median([_load(instance) for instance in spaced]))


def _load(instance: Instance) -> float:
    if not instance.n:
        return 0.0
    space, span = instance.space, np.ptp(instance.releases)
    trip = Trip(space, space.origin, instance.locations, instance.closed)
    tour = solve(trip, Effort(_ROUNDS, is_hasty=True)).finish
    return tour / span if span else np.inf if tour else 0.0
