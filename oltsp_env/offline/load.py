"""The load of an episode, which says how busy the server is.

Far below a load of 1 the server mostly waits, and every policy's competitive ratio is near 1.
"""

from collections.abc import Sequence

import numpy as np

from oltsp_env.instance import Instance
from oltsp_env.offline.solver import Effort, solve
from oltsp_env.offline.trip import Trip

_ROUNDS = 60
_MOST_EPISODES = 200


def median_load(instances: Sequence[Instance]) -> float:
    """Estimate how busy the server is, as the median load of some instances.

    An instance's load is the length of its shortest route without release times, divided by the
    time from its first release to its last. The result is an estimate: the routes may come from a
    short search, and at most 200 instances are used, taken at equal steps through the list.
    """
    spaced = instances[:: -(-len(instances) // _MOST_EPISODES)]
    return float(np.median([_load(instance) for instance in spaced]))


def _load(instance: Instance) -> float:
    """Return how busy an instance keeps the server: tour length over the period of the releases.

    The tour ignores release times, and may come from a short search. The period runs from the first
    release to the last. If it is 0, the result is infinite, or 0 if there is nothing to travel.
    """
    if not instance.n:
        return 0.0
    space, span = instance.space, np.ptp(instance.releases)
    trip = Trip(space, space.origin, instance.locations, instance.closed)
    tour = solve(trip, Effort(_ROUNDS, is_hasty=True)).finish
    return tour / span if span else np.inf if tour else 0.0
