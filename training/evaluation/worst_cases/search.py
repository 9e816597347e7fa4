"""Searching for the instance on which a policy does worst."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np

from baselines.models.types import EnvLike, PolicyLike
from oltsp_env import Instance, checks
from oltsp_env.checks import TooLargeError
from oltsp_env.envs.in_advance import examples_of
from oltsp_env.generators.sources import Listed, is_timed
from oltsp_env.tasks.arguments import request_range
from oltsp_env.tasks.keywords import (
    Instances,
    OptionArguments,
    ReleaseArguments,
    SpaceArguments,
    spelled_out,
)
from training.evaluation.playing.effects import check_process
from training.evaluation.playing.episodes import check_fit
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.evaluation.worst_cases.annealing import (
    EXPLORING,
    QUICK,
    REFINING,
    SMALL,
    Schedule,
    anneal,
)
from training.evaluation.worst_cases.result import WorstCase
from training.evaluation.worst_cases.scoring import Build, ratio_on
from training.evaluation.worst_cases.search_space import SearchSpace
from training.evaluation.worst_cases.sizes import worst_by_size
from training.evaluation.worst_cases.walks import instance_of, padded

EVALUATIONS = 10_000
_EVALUATIONS_IF_SLOW = 200
_RUNS = 6
# The first runs have this share of the episodes. The rest go to a few runs from their best cases.
_EXPLORING_SHARE = 0.4
_REFINING_RUNS = 2


class _Start(NamedTuple):
    """The limits of one search run, its fewest and most requests, and its first instances."""

    search_space: SearchSpace
    sizes: tuple[int, int]
    instances: Sequence[Instance] = ()


class SearchArguments(SpaceArguments, ReleaseArguments, OptionArguments, total=False):
    """The arguments of `gym.make` that `worst_case` takes.

    The search chooses the requests, so a release process serves only to be told to a planner.
    """


@spelled_out
def worst_case(
    policy: PolicyLike = "la-swag",
    env: EnvLike | None = None,
    *,
    instances: Instances | None = None,
    max_eta: float | None = None,
    max_time_error: float | None = None,
    n_requests: int | Sequence[int] | None = None,
    evaluations: int | None = None,
    seed: int = 0,
    workers: int | None = 1,
    scheduler: str | None = None,
    **arguments: Unpack[SearchArguments],
) -> WorstCase:
    """Search for the instance on which a policy has the highest ratio to the offline optimum.

    The search chooses all requests and predictions, by simulated annealing. The ratio that it finds
    is a lower bound on the true worst case.

    Parameters
    ----------
    policy
        A built-in name such as "la-swag", the path of a checkpoint, a `baselines.Policy`, a model
        with a `predict` method, or a function from an observation to an action.
    env
        A Gymnasium id, or an environment. It gives the space, whether the route must end at the
        origin, and the release process that a planner is told. A model that holds no environment
        plays in this one.
    instances
        Instances, their files or a log, as starting points. The worst of them gives the space, and
        whether the route must end at the origin.
    max_eta
        The largest prediction error η allowed. With 0 predictions are exact, and by default any
        error is allowed.
    max_time_error
        The most that any predicted release time may be off. Times are predicted if this is given,
        if `env` predicts them, or if the policy needs them.
    n_requests
        A number of requests, or the least and the most. By default it is 1 to 5, or to the size of
        `instances`.
    evaluations
        The effort. The search plays about six times this many episodes. It is 10,000 by default, or
        200 past 12 requests.
    seed
        The seed of the search, and of a policy that draws random numbers.
    workers
        The number of processes to use, or None for one on each core. The results do not depend on
        it.
    scheduler
        The address of a Dask cluster, to be used in place of local processes.
    **arguments
        The arguments of `gym.make` for the space (such as `closed`), for the release process that a
        planner is told, and for a model's environment. Those for places and predictions are
        refused.

    Returns
    -------
    WorstCase
        The policy's episode on the worst instance found. It has `ratio` and `instance`, and
        `simplified().explain()` gives a text by which to check it.

    Examples
    --------
    With exact predictions, LA-SWAG's ratio is proven to be at most 1.5.

    >>> found = training.worst_case("la-swag", "OLTSP-Line-v0", max_eta=0, evaluations=100)
    >>> round(found.ratio, 2)
    1.5
    >>> baselines.run("la-swag", found.instance).ratio == found.ratio
    True
    """
    setting = Setting.read(env, instances, arguments, worst_case)
    # Unless the user set a step limit, each instance gets the usual one for its size, as a replay
    # of that instance would.
    policy_set = replace(setting.policy_set([policy], seed), step_limit=setting.options.step_limit)
    check_process(setting.given, policy_set, "the search chooses the release times")
    warn_of_grid(setting)
    build = partial(policy_set.build, policy_set.names[0])
    if max_time_error is not None:
        checks.number("max_time_error", max_time_error, 0)
    elif is_timed(setting.source) or build().needs_predicted_releases:
        max_time_error = math.inf
    if evaluations is not None:
        checks.whole("evaluations", evaluations, 1)
    limits = budget_of("max_eta", max_eta), max_time_error
    starts = given_instances(setting, seed)
    examples = starts or setting.without_predictor().instances(_RUNS, seed, _RUNS)
    spaces = [search_space_of(one, setting, *limits) for one in examples]
    sizes = usual_sizes(setting, policy_set, spaces[0])
    if n_requests is not None:
        fewest, most = request_range(n_requests)
        sizes = max(fewest, 1), checks.whole("n_requests", most, 1)
        starts = [one for one in starts if sizes[0] <= one.n <= sizes[1]]
    check_fit([instance_of(padded((), sizes[1], spaces[0]), spaces[0])], policy_set)

    runs = [_Start(spaces[k % len(spaces)], sizes) for k in range(_RUNS)]
    if starts:
        runs = _runs_from(starts, setting, limits, sizes, build)
    found = _searched(build, runs, evaluations, seed, Workers.of(workers, scheduler))
    results = [WorstCase(build, one, run.search_space) for run, own in found for one in own]
    worst = max(results, key=lambda result: result.ratio_interval[0])
    worst.by_size = worst_by_size((one.instance.n, one.ratio_interval[0]) for one in results)
    return worst


def _searched(
    build: Build, runs: Sequence[_Start], evaluations: int | None, seed: int, workers: Workers
) -> list[tuple[_Start, list[Instance]]]:
    """Run several searches for worst cases, and return (run, instances found) for each.

    Each of `runs` gives the limits and starting instances of one search by simulated annealing,
    against the policy that `build` makes. A run finds one worst instance for each number of
    requests. The result also has two further runs, which refine the worst of those instances at
    lower temperatures. If `runs` has the usual six entries, about six times `evaluations` episodes
    are played in all.
    """

    def job(run: _Start, share: float, name: str, schedule: Schedule) -> partial[list[Instance]]:
        episodes = math.ceil(share * (evaluations or _usual_evaluations(run.sizes)))
        terms = run.search_space, run.sizes, episodes, f"{seed} {name}", run.instances
        return partial(anneal, build, *terms, schedule)

    jobs = [job(run, _EXPLORING_SHARE, str(k), EXPLORING) for k, run in enumerate(runs)]
    explored = list(zip(runs, workers.map("Searching", jobs), strict=True))
    best_first = sorted(explored, key=lambda pair: -max(ratio_on(build, one)[0] for one in pair[1]))
    again = []
    for k, (run, _) in enumerate(best_first[:_REFINING_RUNS]):
        # The refining runs start from different runs' cases, so that they do not refine the same.
        alike = [own for other, own in best_first[k::_REFINING_RUNS] if other[:2] == run[:2]]
        again.append(run._replace(instances=[one for own in alike for one in own]))
    share = (1 - _EXPLORING_SHARE) * _RUNS / _REFINING_RUNS
    jobs = [job(run, share, f"again {k}", REFINING) for k, run in enumerate(again)]
    return explored + list(zip(again, workers.map("Refining", jobs), strict=True))


def warn_of_grid(setting: Setting) -> None:
    """Warn, if the task has the option `grid` set, that the search for worst cases ignores it.

    The instances that the search finds need not lie on that grid.
    """
    if grid := getattr(setting.source, "grid", None):
        warnings.warn(f"the search for worst cases does not keep to the {grid=}", stacklevel=3)


def budget_of(field: str, eta: float | None) -> float:
    """Check a limit on the prediction error η, and return it as a number.

    None stands for infinity, which allows any error. `field` names the argument in an error
    message.
    """
    return math.inf if eta is None or eta == math.inf else checks.number(field, eta, 0)


def given_instances(setting: Setting, seed: int) -> list[Instance]:
    """Return the instances that the user supplied, leaving out those with no requests.

    The list is empty if the task generates its instances.
    """
    if not isinstance(setting.source, Listed):
        return []
    return [one for one in setting.instances(None, seed, 1) if one.n]


def search_space_of(
    example: Instance, setting: Setting, max_eta: float, max_time_error: float | None
) -> SearchSpace:
    """Describe the instances that a search for worst cases may try: those like `example`.

    They share the example's space, and whether the route must end at the origin. `max_eta` limits
    the prediction error η of the places. `max_time_error` limits the error of predicted release
    times, and None means that times are not predicted.

    In an unbounded space, places lie as far out as the generator of the task `setting` draws them.
    If the user supplied the instances, they lie as far out as the example's farthest request. If
    the example has contexts (features of a request known from the start), the search reuses those
    of the example and of the task's instances.
    """
    extent = getattr(getattr(setting.source, "locations", None), "extent", 1.0)
    if isinstance(setting.source, Listed):
        extent = example.space.distance(example.space.origin, example.locations).max(initial=0.0)
    contexts = None
    if example.context is not None:
        each = (one.context for one in [example, *examples_of(setting.without_predictor().source)])
        width = example.context.shape[1]
        contexts = np.vstack([one for one in each if one is not None and one.shape[1] == width])
    limits = max_eta, extent or 1.0, max_time_error
    return SearchSpace(example.space, example.closed, *limits, contexts)


def usual_sizes(setting: Setting, policy_set: PolicySet, space: SearchSpace) -> tuple[int, int]:
    """Return the fewest and the most requests that a search for worst cases tries by default.

    That is normally 1 and 5. If all instances of the task `setting` have fewer than 5 requests,
    their largest size replaces the 5 in two cases: the task generates its instances, or some policy
    in `policy_set` cannot play 5 requests.
    """
    most = min(max(setting.source.capacity, 1), SMALL)
    if isinstance(setting.source, Listed):
        try:
            check_fit([instance_of(padded((), SMALL, space), space)], policy_set)
        except TooLargeError:
            return 1, most
        return 1, SMALL
    return 1, most


def _usual_evaluations(sizes: tuple[int, int]) -> int:
    """Return the default of `evaluations`, which sets how many episodes a worst-case search plays.

    `sizes` are the fewest and the most requests. The result is 10,000 if the most is 12 or fewer,
    and otherwise 200.
    """
    return EVALUATIONS if sizes[1] <= QUICK else _EVALUATIONS_IF_SLOW


def _runs_from(
    starts: Sequence[Instance],
    setting: Setting,
    limits: tuple[float, float | None],
    sizes: tuple[int, int],
    build: Build,
) -> list[_Start]:
    """Set up the six annealing runs of a search for worst cases that starts from given instances.

    `starts` are ranked by the ratio of the policy that `build` makes, the highest (worst) first.
    One run starts from the worst, and may have as many requests as that has, even beyond `sizes`
    (the fewest and the most requests). Each other run starts from one of the next worst that have
    at most 12 requests and the same space and variant, or from random instances if none is left.
    `limits` are the largest prediction error η and the largest error of a predicted release time.
    """

    def badness(start: Instance) -> float:
        space = SearchSpace(start.space, start.closed, limits[0], max_time_error=limits[1])
        return ratio_on(build, space.drawn_in(start))[0]

    ranked = sorted(starts, key=badness, reverse=True)
    space = search_space_of(ranked[0], setting, *limits)
    small = [one for one in ranked if one.n <= QUICK and space.holds(one)]
    first = _Start(space, (sizes[0], max(sizes[1], ranked[0].n)), ranked[:1])
    return [first, *(_Start(space, sizes, small[k : k + 1]) for k in range(1, _RUNS))]
