"""One run of the search: draw many walks, and climb from ever fewer of the worst."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from baselines import Policy
from baselines.playing.notices import collected_notices
from baselines.playing.runner import play_in_turn
from oltsp_env import Instance
from oltsp_env.offline.score import ratio
from oltsp_env.offline.solver import ALWAYS_EXACT, Effort, solve
from oltsp_env.offline.trip import Trip
from training.evaluation.worst_cases.search_space import SearchSpace
from training.evaluation.worst_cases.variation import Variation
from training.evaluation.worst_cases.walks import Walk, instance_of, padded, walk_of

Build = Callable[[], Policy]

# Walks have up to the first number of stops, unless more are asked for. Up to the second, an
# episode and its optimum take about a millisecond.
SMALL, QUICK = 5, 12
# For each stage: its share of the episodes, how many walks go on, and the boldness of changes.
_STAGES = ((0.25, 16, 0.4), (0.25, 6, 0.3), (0.15, 2, 0.15), (0.1, 1, 0.05))
_ROUNDS_A_REQUEST = 20
# Below this share of the space's size, an instance's ratio would be one of rounding errors.
_TINIEST = 1e-5
# Most ratios are the same at every scale. Below this share a case pays, lest it drift there.
_AMPLE, _DRIFT_PRICE = 0.5, 2e-5


class Scored(NamedTuple):
    ratio: float
    instance: Instance
    walk: Walk


def ratio_on(build: Build, instance: Instance) -> tuple[float, float]:
    """The ratio and the optimum. The policy is built anew, so that a random one repeats."""
    effort = Effort(_ROUNDS_A_REQUEST * instance.n, insists=instance.n <= ALWAYS_EXACT)
    best = solve(Trip.of(instance), effort).finish
    with collected_notices():
        [episode] = play_in_turn(build(), [instance])
    return ratio(episode.view.time, best), best


def climb(
    build: Build,
    search_space: SearchSpace,
    sizes: tuple[int, int],
    evaluations: int,
    seed: str,
    starts: Iterable[Instance] = (),
) -> Instance:
    """The worst instance found, which is at least as bad as each of `starts` within the limits."""

    def scored(walk: Walk) -> Scored:
        instance = instance_of(walk, search_space)
        found, best = ratio_on(build, instance)
        size = best / search_space.radius
        if size < _TINIEST:
            return Scored(0.0, instance, walk)
        return Scored(found + _DRIFT_PRICE * min(math.log(size / _AMPLE), 0.0), instance, walk)

    variation, fewest = Variation(search_space, *sizes, seed), sizes[0]
    given = [search_space.drawn_in(one) for one in starts if one.n]
    best = [Scored(ratio_on(build, one)[0], one, walk_of(one)) for one in given]
    if fewest > SMALL:  # Large walks are rarely bad by chance, so a small one leads the way.
        small = climb(build, search_space, (1, SMALL), max(evaluations, 1000), seed)
        best.append(scored(padded(walk_of(small), fewest, search_space)))
    draws = max(round(evaluations * (1 - sum(stage[0] for stage in _STAGES))), 1)
    best += [scored(variation.drawn()) for _ in range(draws)]
    for share, kept, boldness in _STAGES:
        best = _worst_unlike(best, kept)
        for turn in range(round(share * evaluations)):
            k = turn % len(best)
            trial = scored(variation.varied(best[k].walk, boldness))
            best[k] = trial if trial.ratio >= best[k].ratio else best[k]
    return best[0].instance


def _worst_unlike(everyone: list[Scored], count: int) -> list[Scored]:
    """Many walks share a plateau, and only one of each size goes on from it."""
    kinds: dict[tuple[float, int], Scored] = {}
    for one in sorted(everyone, key=lambda one: -one.ratio):
        kinds.setdefault((round(one.ratio, 3), len(one.walk)), one)
    return list(kinds.values())[:count]
