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
    """A walk with its instance and its length.

    Attributes
    ----------
    score
        The logarithm of the policy's makespan over the length.
    scale
        The logarithm of the length over an ample one, but at most 0. Most ratios are the same at
        every scale, so the search charges for a low one, lest its cases drift there.
    """

    score: float
    walk: Walk
    instance: Instance
    length: float
    scale: float


def ratio_on(build: Build, instance: Instance) -> tuple[float, float]:
    """Play an instance and solve it, and return the ratio and the optimum."""
    effort = Effort(_ROUNDS_A_REQUEST * instance.n, insists=instance.n <= ALWAYS_EXACT)
    best = solve(Trip.of(instance), effort).finish
    [makespan] = _makespans(build, [instance])
    return ratio(makespan, best), best


def scored(build: Build, walks: Sequence[Walk], search_space: SearchSpace) -> list[Case]:
    """Play the instance of each walk, and compare the makespan with the walk's length.

    A walk serves every request in time, so it is no shorter than the optimum. The score therefore
    never overstates the ratio, and nothing has to be solved.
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
    """Play each instance with a fresh policy, so that a random policy repeats on a replay."""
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
