"""The worst ratio that a search finds at each budget of η, for the smoothness study."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from baselines import run
from baselines.notices import collected_notices
from oltsp_env import Instance
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers
from training.evaluation.worst_cases.hard_cases import hard_cases
from training.evaluation.worst_cases.search import Build, climb, evolve
from training.evaluation.worst_cases.search_space import SearchSpace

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
    policy_set: PolicySet,
    search_space: SearchSpace,
    most_requests: int,
    evaluations: int,
    workers: Workers,
) -> dict[str, list[Found]]:
    search = partial(
        _worst, most_requests=most_requests, evaluations=evaluations, seed=policy_set.seed
    )
    jobs = [
        partial(search, partial(policy_set.build, name), replace(search_space, max_eta=eta))
        for name in policy_set.names
        for eta in BUDGETS
    ]
    found = iter(workers.map("Searching", jobs))
    return {name: [next(found) for _ in BUDGETS] for name in policy_set.names}


def _worst(
    build: Build, search_space: SearchSpace, most_requests: int, evaluations: int, seed: int
) -> Found:
    """One run starts from nothing. A second improves its result, or a known hard case."""
    rng = np.random.default_rng(seed)
    with collected_notices():
        starts = [
            evolve(build, search_space, min(_EVOLVED_SIZE, most_requests), evaluations, [seed])
        ]
        starts += [one for one in hard_cases(search_space, rng) if one.n <= most_requests]
        instance, policy = climb(build, search_space, starts, evaluations, rng), build()
        result = run(policy, instance)
    bound = policy.guarantee(instance, result.eta)
    return Found(search_space.max_eta or 0.0, instance, result.eta, result.ratio, bound)
