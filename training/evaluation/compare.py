"""Mean ratios with intervals, and paired differences."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from baselines import LASwag, run
from oltsp_env import Instance
from oltsp_env.checks import TooLargeError
from training.evaluation.episodes import Lineup, Outcome, play_all, ratios
from training.evaluation.workers import Workers

REFERENCE = "la-swag"


def mean_and_interval(values: np.ndarray) -> tuple[float, list[float] | None]:
    """The mean and Student's 95% interval, which one value or an infinite one leaves undefined."""
    with np.errstate(invalid="ignore"):
        mean = float(values.mean())
    if len(values) < 2 or not np.isfinite(mean):
        return mean, None
    margin = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
    return mean, [mean - margin, mean + margin]


def paired_difference(outcomes: Sequence[Outcome], other: Sequence[Outcome]) -> dict[str, Any]:
    ours, theirs = ratios(outcomes), ratios(other)
    differences = np.subtract(ours, theirs, out=np.zeros(len(ours)), where=ours != theirs)
    return dict(zip(("mean", "ci95"), mean_and_interval(differences), strict=True))


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    mean, interval = mean_and_interval(ratios(outcomes))
    return {
        "mean_ratio": mean,
        "ci95": interval,
        "max_ratio": float(ratios(outcomes).max()),
        "forced_finishes": sum(outcome.forced_finish for outcome in outcomes),
    }


def compare(instances: Sequence[Instance], lineup: Lineup, workers: Workers) -> dict[str, Any]:
    """Every policy on the same instances, with its paired difference to LA-SWAG."""
    names = list(lineup.names)
    if REFERENCE not in names and _reference_can_play(max(instances, key=lambda one: one.n)):
        names.append(REFERENCE)
    outcomes = play_all(instances, replace(lineup, names=names), workers)
    reference = outcomes.get(REFERENCE)
    return {
        "episodes": len(instances),
        "mean_eta": float(np.mean([outcome.eta for outcome in outcomes[names[0]]])),
        "policies": {
            name: {
                **summarise(outcomes[name]),
                "difference_to_la_swag": reference and paired_difference(outcomes[name], reference),
            }
            for name in lineup.names
        },
    }


def _reference_can_play(instance: Instance) -> bool:
    try:
        run(LASwag(), instance)
    except TooLargeError:
        return False
    return True
