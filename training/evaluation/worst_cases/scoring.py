"""Scoring a policy on the cases that a search for worst cases tries."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from baselines import Policy
from baselines.playing.notices import collected_notices
from baselines.playing.runner import play_in_turn, play_together
from baselines.policy import BatchPolicy
from oltsp_env import Instance
from oltsp_env.offline.score import ratio
from oltsp_env.offline.solver import ALWAYS_EXACT, Effort, solve
from oltsp_env.offline.trip import Trip
from training.evaluation.worst_cases.search_space import SearchSpace
from training.evaluation.worst_cases.walks import Walk, instance_and_length

Build = Callable[[], Policy]

_ROUNDS_A_REQUEST = 20
# Below this share of the space's size, an instance's ratio would be one of rounding errors.
_TINIEST = 1e-5
# A walk of this share of the space's size is ample. Of two equally bad cases, the larger wins.
_AMPLE, _DRIFT_PRICE = 0.5, 1e-5
_MOST_AT_ONCE = 64


class Case(NamedTuple):
    """One candidate in a search for worst cases, with the policy's score on it.

    Attributes
    ----------
    score
        The logarithm of the policy's makespan divided by `length`. A higher score is a worse case.
    walk, instance, length
        The candidate as a route through its requests, the instance made from that, and the route's
        duration.
    scale
        The logarithm of `length` divided by a length that is ample for the space, but at most 0.
        Most ratios are the same at every scale, so the search charges for a low scale, or its cases
        would drift towards tiny ones.
    """

    score: float
    walk: Walk
    instance: Instance
    length: float
    scale: float


def ratio_on(build: Build, instance: Instance) -> tuple[float, float]:
    """Return a policy's ratio to the best offline route on an instance, and that route's makespan.

    `build` makes the policy. On a large instance the solver's route may not be optimal, and the
    ratio is then a lower bound on the ratio to the optimum.
    """
    effort = Effort(_ROUNDS_A_REQUEST * instance.n, insists=instance.n <= ALWAYS_EXACT)
    best = solve(Trip.of(instance), effort).finish
    [makespan] = _makespans(build, [instance])
    return ratio(makespan, best), best


def scored(build: Build, walks: Sequence[Walk], search_space: SearchSpace) -> list[Case]:
    """Play a policy on each walk (an instance written as a route), and score how badly it does.

    The score is about the logarithm of the policy's makespan divided by the walk's duration. A walk
    serves every request after its release, so it is no shorter than the optimum. The score
    therefore never overstates the ratio, and nothing has to be solved. A walk so short that
    rounding errors would decide its ratio is not played, and scores minus infinity.
    """
    made = [instance_and_length(walk, search_space) for walk in walks]
    least = _TINIEST * search_space.radius
    makespans = iter(_makespans(build, [instance for instance, length in made if length >= least]))
    cases = []
    for walk, (instance, length) in zip(walks, made, strict=True):
        score, scale = -math.inf, 0.0
        if length >= least and (makespan := next(makespans)):
            scale = min(math.log(length / search_space.radius / _AMPLE), 0.0)
            score = math.log(makespan / length) + _DRIFT_PRICE * scale
        cases.append(Case(score, walk, instance, length, scale))
    return cases


def _makespans(build: Build, instances: Sequence[Instance]) -> list[float]:
    """Play each instance with a policy from `build`, and return the makespans.

    Each instance gets a fresh policy, so that a random policy makes the same choices when the
    instance is replayed. A `BatchPolicy`, such as a neural network, instead plays up to 64
    instances at once with each fresh copy.
    """
    makespans: list[float] = []
    with collected_notices():
        while (done := len(makespans)) < len(instances):
            policy = build()
            if isinstance(policy, BatchPolicy):
                episodes = play_together(policy, instances[done : done + _MOST_AT_ONCE])
            else:
                episodes = list(play_in_turn(policy, [instances[done]]))
            makespans += [episode.view.time for episode in episodes]
    return makespans
