"""The worst ratio that a search finds at each budget of η, for the smoothness study."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from baselines import run
from baselines.playing.notices import collected_notices
from oltsp_env import Instance
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers
from training.evaluation.smoothness.series import Series, budget_needed, is_within
from training.evaluation.worst_cases.annealing import QUICK, anneal
from training.evaluation.worst_cases.search_space import SearchSpace

EVALUATIONS = 3000
_MOST_STARTS = 100


class Found(NamedTuple):
    """A policy's result on an instance from the search for worst cases.

    Attributes
    ----------
    max_eta
        A budget of the prediction error η that allows the instance. In `Study.searched` it is the
        budget for which this instance was the worst. Elsewhere it is the least such budget.
    instance, eta, ratio
        The instance, its prediction error, and the policy's ratio to the optimum on it.
    bound
        The policy's proven bound on that ratio, or None.
    """

    max_eta: float
    instance: Instance
    eta: float
    ratio: float
    bound: float | None


def search(
    policy_set: PolicySet,
    search_space: SearchSpace,
    etas: Sequence[float],
    sizes: tuple[int, int],
    evaluations: int,
    starts: Sequence[Instance],
    workers: Workers,
) -> list[Instance]:
    """Search for each policy's worst instances under each limit on the prediction error.

    There is one run of simulated annealing, of about `evaluations` episodes, for each policy and
    each limit in `etas`. The limits 0 and infinity get two runs, since they give the two headline
    figures, consistency and robustness. `sizes` are the fewest and the most requests. The runs
    start from the first 100 of `starts` that have at most 12 requests and match the space and
    variant of `search_space`.

    The result is one list without duplicates. It has each run's worst instance for each number of
    requests, and a copy of each with exact predictions, on which a policy that ignores predictions
    does just as badly.
    """
    small = [one for one in starts if one.n <= QUICK and search_space.holds(one)][:_MOST_STARTS]
    runs = [(eta, str(policy_set.seed)) for eta in etas]
    runs += [(eta, f"{policy_set.seed} again") for eta in (0.0, math.inf) if eta in etas]
    jobs = [
        partial(anneal, build, replace(search_space, max_eta=eta), sizes, evaluations, seed, small)
        for build in (partial(policy_set.build, name) for name in policy_set.names)
        for eta, seed in runs
    ]
    found = [one for own in workers.map("Searching", jobs) for one in own]
    exact = replace(search_space, max_eta=0.0)
    return list(dict.fromkeys([*found, *map(exact.drawn_in, found)]))


def found_for_each(
    policy_set: PolicySet,
    searched: Sequence[Instance],
    series: Sequence[Series],
    etas: Sequence[float],
    workers: Workers,
) -> dict[str, list[Found]]:
    """Play every policy on the worst instances known, and return the results by policy label.

    These are the instances in `searched`, which a search for worst cases found, and any worse ones
    among `series`, the episodes played outside that search. An episode's instance is added if it is
    a policy's worst under one of the limits `etas` on the prediction error, and gives that policy a
    higher ratio to the optimum than the searched instances do.
    """
    found = play_with_all(policy_set, searched, workers)
    if worse := worse_in_sweeps(series, found, etas):
        more = play_with_all(policy_set, worse, workers)
        found = {name: found[name] + more[name] for name in found}
    return found


def play_with_all(
    policy_set: PolicySet, instances: Sequence[Instance], workers: Workers
) -> dict[str, list[Found]]:
    """Play every instance with every policy, and return the results by the policy's label.

    An instance that is bad for one policy is often bad for another.
    """
    jobs = [partial(_played, policy_set.only(name), instances) for name in policy_set.names]
    played = workers.map("Exchanging", jobs)
    return {
        name: [
            Found(budget, instance, eta, ratio, bound)
            for instance, (budget, eta, ratio, bound) in zip(instances, own, strict=True)
        ]
        for name, own in zip(policy_set.names, played, strict=True)
    }


def worst_within(found: Sequence[Found], etas: Sequence[float]) -> list[Found]:
    """Pick, for each limit in `etas`, the highest-ratio result with a prediction error within it.

    Each pick has its `max_eta` set to that limit.
    """
    allowed = ([one for one in found if is_within(one.max_eta, eta)] for eta in etas)
    return [
        max(some, key=lambda one: one.ratio)._replace(max_eta=eta)
        for some, eta in zip(allowed, etas, strict=True)
    ]


def worse_in_sweeps(
    series: Sequence[Series], found: dict[str, list[Found]], etas: Sequence[float]
) -> list[Instance]:
    """List the instances that were worse for a policy than any that the worst-case search found.

    `found` has the search's results, and `series` has the study's other episodes. For each policy
    and each limit in `etas` on the prediction error, the worst of those episodes is listed if its
    ratio is higher than the search's.
    """
    worse: dict[Instance, None] = {}
    for name, own in found.items():
        outcomes = [outcome for one in series if one.policy == name for outcome in one.outcomes]
        for best in worst_within(own, etas):
            allowed = (
                one
                for one in outcomes
                if is_within(budget_needed(one.instance, one.play.eta_at_most), best.max_eta)
            )
            worst = max(allowed, key=lambda one: one.ratio, default=None)
            if worst is not None and worst.ratio > best.ratio:
                worse[worst.instance] = None
    return list(worse)


def _played(
    policy_set: PolicySet, instances: Sequence[Instance]
) -> list[tuple[float, float, float, float | None]]:
    """Play the instances with the single policy of `policy_set`, and return four numbers for each.

    They are the smallest limit on the prediction error that the instance satisfies, its prediction
    error η, the policy's ratio, and the policy's proven bound on that ratio or None.
    """
    rows = []
    for instance in instances:
        policy = policy_set.build(policy_set.names[0])
        with collected_notices():
            result = run(policy, instance)
        eta, most = result.eta_interval
        bound = None if result.forced_finish else policy.guarantee(instance, most)
        rows.append((budget_needed(instance, most), eta, result.ratio_interval[0], bound))
    return rows
