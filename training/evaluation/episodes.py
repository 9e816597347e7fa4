"""Playing the same instances with several policies."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from baselines import Policy, make_policy, run
from oltsp_env import Instance, offline_optimum, prediction_error
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.offline.score import ratio
from training.evaluation.workers import Workers

# Tasks are cut, and their policies seeded, in the same way for any number of workers.
_EPISODES_PER_TASK = 100


class Outcome(NamedTuple):
    """One policy's episode."""

    makespan: float
    ratio: float
    eta: float
    bound: float | None
    forced_finish: bool


@dataclass(frozen=True)
class Lineup:
    """Policies by name, with what they need to be built anew in any process."""

    names: Sequence[str]
    seed: int = 0
    releases: ReleaseProcess | None = None

    def build(self, name: str, offset: int = 0) -> Policy:
        return make_policy(name, self.seed + offset, self.releases)


def play_all(
    instances: Sequence[Instance], lineup: Lineup, workers: Workers
) -> dict[str, list[Outcome]]:
    for name in lineup.names:
        lineup.build(name)  # A wrong name is refused before any work.
    tasks = [
        (instances[first : first + _EPISODES_PER_TASK], lineup, first)
        for first in range(0, len(instances), _EPISODES_PER_TASK)
    ]
    parts = workers.map("Playing", _play_some, tasks)
    return {name: [outcome for part in parts for outcome in part[name]] for name in lineup.names}


def _play_some(
    instances: Sequence[Instance], lineup: Lineup, offset: int
) -> dict[str, list[Outcome]]:
    policies = {name: lineup.build(name, offset) for name in lineup.names}
    outcomes: dict[str, list[Outcome]] = {name: [] for name in policies}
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
