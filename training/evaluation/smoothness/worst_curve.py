"""The worst ratio that a search finds at each budget of η, for the smoothness study."""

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
from training.evaluation.worst_cases.climbing import QUICK, climb
from training.evaluation.worst_cases.search_space import SearchSpace

_MOST_STARTS = 100


class Found(NamedTuple):
    """The worst instance that was found with an error of at most `max_eta`."""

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
    """One run for each policy and budget, and two at 0, where runs stick most often."""
    small = [one for one in starts if one.n <= QUICK and search_space.holds(one)][:_MOST_STARTS]
    runs = [(eta, str(policy_set.seed)) for eta in etas]
    runs += [(0.0, f"{policy_set.seed} again")] * (0 in etas)
    jobs = [
        partial(climb, build, replace(search_space, max_eta=eta), sizes, evaluations, seed, small)
        for build in (partial(policy_set.build, name) for name in policy_set.names)
        for eta, seed in runs
    ]
    return workers.map("Searching", jobs)


def play_with_all(
    policy_set: PolicySet, instances: Sequence[Instance], workers: Workers
) -> dict[str, list[Found]]:
    """What is bad for one policy is often bad for another, so each plays all that was found."""
    jobs = [partial(_played, policy_set.only(name), instances) for name in policy_set.names]
    played = workers.map("Exchanging", jobs)
    return {
        name: [Found(most, one, *rest) for one, (most, *rest) in zip(instances, own, strict=True)]
        for name, own in zip(policy_set.names, played, strict=True)
    }


def worst_within(found: Sequence[Found], etas: Sequence[float]) -> list[Found]:
    allowed = ([one for one in found if is_within(one.max_eta, eta)] for eta in etas)
    return [
        max(some, key=lambda one: one.ratio)._replace(max_eta=eta)
        for some, eta in zip(allowed, etas, strict=True)
    ]


def worse_in_sweeps(
    series: Sequence[Series], found: dict[str, list[Found]], etas: Sequence[float]
) -> list[Instance]:
    """The instances of the sweeps on which a policy did worse than on any that was searched."""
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


def _played(policy_set: PolicySet, instances: Sequence[Instance]) -> list[tuple[float, ...]]:
    """For each: the budget that it needs, its η, its ratio and its bound."""
    rows = []
    for instance in instances:
        policy = policy_set.build(policy_set.names[0])
        with collected_notices():
            result = run(policy, instance)
        eta, most = result.eta_interval
        bound = None if result.forced_finish else policy.guarantee(instance, most)
        rows.append((budget_needed(instance, most), eta, result.ratio_interval[0], bound))
    return rows  # type: ignore[return-value]
