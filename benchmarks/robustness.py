"""The distance limit: what the search finds against it, and what it costs on average."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from statistics import fmean
from typing import Any

import training
from baselines import run
from baselines.la_swag.bounds import with_distance_limit
from benchmarks.settings import DOCS, SEED, kept
from oltsp_env.spaces.catalog import KINDS, default_space
from oltsp_env.tasks.ids import IDS, TASK_IDS
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.worst_cases.annealing import SMALL, anneal
from training.evaluation.worst_cases.search_space import SearchSpace

ROBUSTNESSES, ETAS = (2, 2.25, 2.5), (0, 0.05, math.inf)
SPACES = [env_id for env_id, kind in IDS.items() if kind in KINDS]
# Each policy, with the episodes in one run of the search. The shielded one goes anywhere it may.
ATTACKED = {"la-swag": 800, "shield:random": 200}


def _found(name: str, env_id: str, closed: bool, eta: float, evaluations: int) -> list[float]:
    """Return the worst ratio of one run of the search, and its η."""
    policies = PolicySet.of(name, SEED)
    space = SearchSpace(default_space(IDS[env_id]), closed, eta)
    cases = anneal(partial(policies.build, name), space, (1, SMALL), evaluations, str(SEED))
    result = max((run(policies.build(name), case) for case in cases), key=lambda one: one.ratio)
    return [result.ratio, result.eta]


def attack_rows() -> Iterator[list[str]]:
    """Tabulate the highest ratios on all eight spaces, and how many cases passed their bound."""
    yield ["policy", "r", "bound", "open", "closed", "violations"]
    for (policy, evaluations), r in itertools.product(ATTACKED.items(), ROBUSTNESSES):
        name, cells, violations = f"{policy}:robustness={r}", [], 0
        for closed in (False, True):
            highest = dict.fromkeys(ETAS, 0.0)
            for env_id, most in itertools.product(SPACES, ETAS):
                terms = name, env_id, closed, most, evaluations
                ratio, eta = kept(
                    "-".join(map(str, ("attack", *terms))).replace(":", "-"), _found, *terms
                )
                highest[most] = max(highest[most], ratio)
                violations += ratio > with_distance_limit(eta, r) * (1 + 1e-9)
            cells.append(f"{highest[0]:.3f}, {highest[math.inf]:.3f}")
        yield [f"`{policy}`", f"{r:g}", f"{4 - r:g}, {r:g}", *cells, str(violations)]


def edge_rows() -> Iterator[list[str]]:
    """Consistency and robustness on the open line. It also draws docs/robustness.png."""
    policies = {"LA-SWAG": "la-swag", "shielded agent": "shield:pretrained"}
    for label, name in list(policies.items()):
        policies |= {f"{label}, r = {r:g}": f"{name}:robustness={r}" for r in ROBUSTNESSES}
    terms: dict[str, Any] = {"closed": False, "n_requests": 3, "episodes": 2, "tries": 1}
    study = training.smoothness(
        policies, "OLTSP-Line-v0", etas=[0, math.inf], evaluations=600, seed=SEED, **terms
    )
    study.consistency_figure().savefig(DOCS / "robustness.png", dpi=150)
    yield ["policy", "consistency", "robustness", "violations"]
    for label, found in study.to_dict()["policies"].items():
        yield [
            label,
            f"{found['consistency']:.3f}",
            f"{found['robustness']:.3f}",
            str(found["violations"]),
        ]


def _mean_ratio(name: str, task: str) -> float:
    return training.benchmark(name, task).to_dict()["tasks"][task]["policies"][name]["mean_ratio"]


def cost_rows() -> Iterator[list[str]]:
    """Mean ratios at r = 2.5 on the full test sets, to set beside those of `standard`."""
    yield ["policy", *(task.split("-")[1] for task in TASK_IDS), "mean"]
    for policy in ("shield:pretrained", "la-swag"):
        name = f"{policy}:robustness=2.5"
        means = [
            kept(f"limited-{policy.replace(':', '-')}-{task}", _mean_ratio, name, task)
            for task in TASK_IDS
        ]
        yield [f"`{name}`", *(f"{mean:.3f}" for mean in [*means, fmean(means)])]
