"""Searching for the instance on which a policy does worst."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from baselines import Policy, run
from baselines.notices import collected_notices
from baselines.runner import Result
from oltsp_env import Instance, checks
from oltsp_env.generators.sources import is_timed
from oltsp_env.offline.score import ratio
from oltsp_env.offline.solver import ALWAYS_EXACT, Effort, solve
from oltsp_env.offline.trip import Trip
from oltsp_env.tasks.arguments import request_range
from training.evaluation.playing.episodes import check_fit
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.evaluation.worst_cases.search_space import SearchSpace

USUAL_SIZES = (1, 2, 2, 2, 3, 4)
_POPULATION_PER_GENE = 8
_EVOLVING_EVALUATIONS, _CLIMBING_EVALUATIONS = 6000, 200
_SEED_SIZE, _SEED_EVALUATIONS, _CLIMBING_ROUNDS_A_REQUEST = 2, 1000, 20
_WORST_RATIO = 1e30

Build = Callable[[], Policy]


def worst_case(
    policy: Any = "la-swag",
    env: Any = None,
    *,
    max_eta: float | None = None,
    max_time_error: float | None = None,
    n_requests: int | Sequence[int] | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    **arguments: Any,
) -> Result:
    """Search for the instance with the highest ratio, and return the policy's episode on it.

    What it finds is a lower bound on the true worst case. `env` gives the space and the variant.
    It takes the parameters of `compare`, for one policy, and these.

    Parameters
    ----------
    max_eta
        The largest prediction error allowed.
    max_time_error
        The most that any predicted release time may be off. Times are predicted if this is given,
        if `env` predicts them, or if the policy needs them.
    n_requests
        A size, or a range of them. By default it makes six runs on 1 to 4 requests.
    evaluations
        The episodes in each run: by default 6,000, or 200 past 20 requests.
    """
    setting = Setting.of(env, **arguments)
    # The instances found have their own sizes, and so the limit that a replay of each has.
    policy_set = replace(setting.policy_set([policy], seed), step_limit=setting.options.step_limit)
    if max_time_error is not None:
        checks.number("max_time_error", max_time_error, 0)
    elif is_timed(setting.source) or policy_set.build(policy_set.names[0]).needs_predicted_releases:
        max_time_error = math.inf
    search_space = SearchSpace.of(setting, seed, max_eta, max_time_error)
    sizes = [min(size, max(setting.source.capacity, 1)) for size in USUAL_SIZES]
    if n_requests is not None:
        fewest, most = request_range(n_requests)
        span = range(checks.whole("n_requests", most, 1), max(fewest, 1) - 1, -1)
        sizes = [span[run % len(span)] for run in range(max(len(sizes), len(span)))]
    if evaluations is not None:
        checks.whole("evaluations", evaluations, 1)
    check_fit([search_space.padded(None, max(sizes))], policy_set)
    build = partial(policy_set.build, policy_set.names[0])
    return worst_of(build, search_space, sizes, evaluations, seed, Workers.of(workers, scheduler))


def worst_of(
    build: Build,
    search_space: SearchSpace,
    sizes: Sequence[int],
    evaluations: int | None,
    seed: int,
    workers: Workers,
) -> Result:
    """The worst of one run for each size."""
    jobs = [
        partial(
            evolve if n <= ALWAYS_EXACT else _search_large,
            build,
            search_space,
            n,
            evaluations,
            [seed, index],
        )
        for index, n in enumerate(sizes)
    ]
    results = [run(build(), found) for found in workers.map("Searching", jobs)]
    return max(results, key=lambda result: result.ratio_interval[0])


def evolve(
    build: Build, search_space: SearchSpace, n: int, evaluations: int | None, seed: list[int]
) -> Instance:
    def loss(genes: np.ndarray) -> float:
        # A fresh policy each time, so that a random one replays too.
        return -min(run(build(), search_space.instance(genes, n)).ratio, _WORST_RATIO)

    genes = search_space.gene_count(n)
    generations = (evaluations or _EVOLVING_EVALUATIONS) // (_POPULATION_PER_GENE * genes)
    found = differential_evolution(
        loss,
        [(0, 1)] * genes,
        popsize=_POPULATION_PER_GENE,
        maxiter=max(generations - 1, 1),
        recombination=0.9,
        tol=1e-6,
        polish=False,
        rng=np.random.default_rng(seed),
    )
    return search_space.instance(found.x, n)


def _search_large(
    build: Build, search_space: SearchSpace, n: int, evaluations: int | None, seed: list[int]
) -> Instance:
    """A population of large instances would cost too much, so this improves a single one.

    Runs take turns to start from a small worst case and from a random instance.
    """
    rng = np.random.default_rng(seed)
    if seed[-1] % 2:
        start = search_space.typical(n, rng)
    else:
        start = search_space.padded(
            evolve(build, search_space, _SEED_SIZE, _SEED_EVALUATIONS, seed), n
        )
    return climb(build, search_space, [start], evaluations or _CLIMBING_EVALUATIONS, rng)


def climb(
    build: Build,
    search_space: SearchSpace,
    starts: Iterable[Instance],
    evaluations: int,
    rng: np.random.Generator,
) -> Instance:
    """Take the worst of the starts, and keep each small change that makes it no better."""

    def score(instance: Instance) -> float:
        effort = Effort(_CLIMBING_ROUNDS_A_REQUEST * instance.n, insists=instance.n <= ALWAYS_EXACT)
        with collected_notices():
            return ratio(run(build(), instance).makespan, solve(Trip.of(instance), effort).finish)

    highest, worst = max(((score(one), one) for one in starts), key=lambda pair: pair[0])
    for _ in range(evaluations - 1):
        trial = search_space.varied(worst, rng)
        if (value := score(trial)) >= highest:
            worst, highest = trial, value
    return worst
