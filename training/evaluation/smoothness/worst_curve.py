"""The worst ratio that a search finds at each budget of η, for the smoothness study."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines import run
from baselines.notices import collected_notices
from oltsp_env import Instance
from training.evaluation.playing.policy_set import Lineup
from training.evaluation.playing.workers import Workers
from training.evaluation.worst_cases.hard_cases import hard_cases
from training.evaluation.worst_cases.search import Build, climb, evolve
from training.evaluation.worst_cases.search_space import Arena

BUDGETS = (0.0, 0.05, 0.1, 0.2)
_EVOLVED_SIZE = 2


class Found(NamedTuple):
    """The worst instance that was found with an error of at most `max_eta`."""

    max_eta: float
    instance: Instance
    eta: float
    ratio: float
    bound: float | None


def worst_curves(
    lineup: Lineup, arena: Arena, most_requests: int, evaluations: int, workers: Workers
) -> dict[str, list[Found]]:
    search = partial(_worst, most_requests=most_requests, evaluations=evaluations, seed=lineup.seed)
    jobs = [
        partial(search, partial(lineup.build, name), replace(arena, max_eta=eta))
        for name in lineup.names
        for eta in BUDGETS
    ]
    found = iter(workers.map("Searching", jobs))
    return {name: [next(found) for _ in BUDGETS] for name in lineup.names}


def _worst(build: Build, arena: Arena, most_requests: int, evaluations: int, seed: int) -> Found:
    """One run starts from nothing. A second improves its result, or a known hard case."""
    rng = np.random.default_rng(seed)
    with collected_notices():
        starts = [evolve(build, arena, min(_EVOLVED_SIZE, most_requests), evaluations, [seed])]
        starts += [one for one in hard_cases(arena, rng) if one.n <= most_requests]
        instance, policy = climb(build, arena, starts, evaluations, rng), build()
        result = run(policy, instance)
    bound = policy.guarantee(instance, result.eta)
    return Found(arena.max_eta or 0.0, instance, result.eta, result.ratio, bound)
