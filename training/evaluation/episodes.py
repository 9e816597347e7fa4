"""Playing the same instances with several policies."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from baselines import Policy, make_policy, run
from baselines.tour import HEURISTIC_NOTICE
from oltsp_env import Instance
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.predictors import Predictor
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.generators.sources import with_predictions
from oltsp_env.offline.optimum import is_exactly_solvable
from oltsp_env.offline.score import Yardstick
from training.evaluation.workers import Workers

# Tasks are cut, and their policies seeded, in the same way for any number of workers.
_REQUESTS_A_TASK = 500


class Outcome(NamedTuple):
    """One policy's episode. The ratio and η are exact if they equal their upper ends."""

    ratio: float
    ratio_at_most: float
    eta: float
    eta_at_most: float
    bound: float | None
    forced_finish: bool
    heuristic_tours: bool


@dataclass(frozen=True)
class Lineup:
    """Policies by name, with what they need to be built anew in any process."""

    names: Sequence[str]
    seed: int = 0
    releases: ReleaseProcess | None = None

    def build(self, name: str, offset: int = 0) -> Policy:
        return make_policy(name, self.seed + offset, self.releases)


def exactly_solvable(instances: Sequence[Instance]) -> list[Instance]:
    return [instance for instance in instances if is_exactly_solvable(instance)]


def repredicted(instances: Sequence[Instance], predictor: Predictor, seed: Any) -> list[Instance]:
    rng = np.random.default_rng(seed)
    return [with_predictions(Batch.of(one), predictor, rng).instance(0) for one in instances]


def play_all(
    instances: Sequence[Instance],
    lineup: Lineup,
    workers: Workers,
    predictor: Predictor | None = None,
) -> dict[str, list[Outcome]]:
    """Each policy's outcomes, with the instances' own predictions or with those of `predictor`."""
    parts = workers.map("Playing", _outcomes_of, tasks_for(instances, lineup, predictor))
    return {name: [outcome for part in parts for outcome in part[name]] for name in lineup.names}


def tasks_for(
    instances: Sequence[Instance], lineup: Lineup, predictor: Predictor | None
) -> list[tuple[Any, ...]]:
    """The arguments of each call to `play_task`."""
    for name in lineup.names:
        lineup.build(name)  # A wrong name is refused before any work.
    size = max(_REQUESTS_A_TASK // max(max(instance.n for instance in instances), 10), 1)
    return [
        (instances[first : first + size], lineup, predictor, first)
        for first in range(0, len(instances), size)
    ]


def _outcomes_of(*task: Any) -> dict[str, list[Outcome]]:
    return play_task(*task)[1]


def play_task(
    instances: Sequence[Instance], lineup: Lineup, predictor: Predictor | None, offset: int
) -> tuple[Sequence[Instance], dict[str, list[Outcome]]]:
    """The instances as they were played, and the outcomes."""
    if predictor is not None:
        instances = repredicted(instances, predictor, [lineup.seed, offset])
    policies = {name: lineup.build(name, offset) for name in lineup.names}
    outcomes: dict[str, list[Outcome]] = {name: [] for name in policies}
    for instance in instances:
        yardstick = Yardstick(instance)
        for name, policy in policies.items():
            with warnings.catch_warnings(record=True) as caught:
                warnings.filterwarnings("always", HEURISTIC_NOTICE)
                result = run(policy, instance)
            is_heuristic = any(str(warning.message) == HEURISTIC_NOTICE for warning in caught)
            bound = policy.guarantee(instance, yardstick.eta[1])
            figures = *yardstick.ratio(result.makespan), *yardstick.eta, bound
            outcomes[name].append(Outcome(*figures, result.forced_finish, is_heuristic))
    return instances, outcomes


def ratios(outcomes: Sequence[Outcome]) -> np.ndarray:
    return np.array([outcome.ratio for outcome in outcomes])
