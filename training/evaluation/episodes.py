"""Playing the same instances with several policies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from baselines import run
from oltsp_env import Instance, offline_optimum, prediction_error
from oltsp_env.offline.score import ratio
from training.evaluation.workers import Workers
from training.policies import load_policy

# Tasks are cut, and their policies seeded, in the same way for any number of workers.
_EPISODES_PER_TASK = 100


class Outcome(NamedTuple):
    """One policy's episode."""

    makespan: float
    ratio: float
    eta: float
    bound: float | None
    forced_finish: bool


def play_all(
    instances: Sequence[Instance], policies: Sequence[str], seed: int, workers: Workers
) -> dict[str, list[Outcome]]:
    for name in policies:
        load_policy(name)  # A wrong name is refused before any work.
    tasks = [
        (instances[first : first + _EPISODES_PER_TASK], policies, seed + first)
        for first in range(0, len(instances), _EPISODES_PER_TASK)
    ]
    parts = workers.map("Playing", _play_some, tasks)
    return {name: [outcome for part in parts for outcome in part[name]] for name in policies}


def _play_some(
    instances: Sequence[Instance], names: Sequence[str], seed: int
) -> dict[str, list[Outcome]]:
    policies = {name: load_policy(name, seed) for name in names}
    outcomes: dict[str, list[Outcome]] = {name: [] for name in names}
    for instance in instances:
        optimum, eta = offline_optimum(instance).makespan, prediction_error(instance)
        for name, policy in policies.items():
            result = run(policy, instance)
            bound = policy.guarantee(instance, eta)
            outcomes[name].append(
                Outcome(
                    result.makespan,
                    ratio(result.makespan, optimum),
                    eta,
                    bound,
                    result.forced_finish,
                )
            )
    return outcomes


def ratios(outcomes: Sequence[Outcome]) -> np.ndarray:
    return np.array([outcome.ratio for outcome in outcomes])
