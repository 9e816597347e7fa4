"""From makespans to ratios, and from ratios to means and paired differences."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from oltsp_env.compiled import TIED
from oltsp_env.offline.score import Interval, ratio
from training.evaluation.playing.intervals import mean_and_interval


class Play(NamedTuple):
    """One policy's episode. η is exact if it equals its upper end, and `bound` is proven."""

    makespan: float
    eta: float
    eta_at_most: float
    bound: float | None
    rests_on_search: bool
    forced_finish: bool
    heuristic_tours: bool
    mean_wait: float | None = None  # from a release to its service; saved progress may lack it


class Outcome(NamedTuple):
    """A play beside its instance's best known makespan and proven lower bound."""

    play: Play
    best_known: float
    lower_bound: float
    instance: Any = None  # with the predictions that it was played on

    @property
    def ratio(self) -> float:
        return ratio(self.play.makespan, self.best_known)

    @property
    def ratio_at_most(self) -> float:
        return ratio(self.play.makespan, self.lower_bound)

    @property
    def exact(self) -> bool:
        return self.best_known == self.lower_bound

    def to_dict(self) -> dict[str, Any]:
        play = self.play
        return {
            "makespan": play.makespan,
            "ratio": self.ratio,
            "eta": play.eta,
            "bound": play.bound,
            "exact": self.exact and play.eta == play.eta_at_most,
            "ratio_at_most": self.ratio_at_most,
            "eta_at_most": play.eta_at_most,
            "best_known": self.best_known,
            "rests_on_search": play.rests_on_search,
            "forced_finish": play.forced_finish,
            "mean_wait": play.mean_wait,
        }


def judge(series: Sequence[Sequence[Play]], optima: Sequence[Interval]) -> list[list[Outcome]]:
    """Every series shares each instance's denominator: the best route that anyone found."""
    shared = []
    for episode, (lower, upper) in enumerate(optima):
        best = upper if lower == upper else min(upper, *(one[episode].makespan for one in series))
        shared.append((best, best if best <= lower * TIED else lower))
    return [
        [Outcome(play, *ends) for play, ends in zip(one, shared, strict=True)] for one in series
    ]


def ratios(outcomes: Sequence[Outcome]) -> np.ndarray:
    return np.array([outcome.ratio for outcome in outcomes])


def paired_difference(outcomes: Sequence[Outcome], other: Sequence[Outcome]) -> dict[str, Any]:
    found = mean_and_interval(differences(ratios(outcomes), ratios(other)))
    return dict(zip(("mean", "ci95"), found, strict=True))


def differences(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Each episode's difference in ratio, which is 0 if both are infinite."""
    return np.subtract(ours, theirs, out=np.zeros(ours.shape), where=ours != theirs)


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """If not `exact`, the mean and the worst are to the best known routes."""
    lows, highs = ratios(outcomes), np.array([outcome.ratio_at_most for outcome in outcomes])
    mean, interval = mean_and_interval(lows)
    waits: list[Any] = [outcome.play.mean_wait for outcome in outcomes]
    summary: dict[str, Any] = {
        "mean_ratio": mean,
        "ci95": interval,
        "max_ratio": float(lows.max()),
        "exact": all(outcome.exact for outcome in outcomes),
        "forced_finishes": sum(outcome.play.forced_finish for outcome in outcomes),
        "heuristic_tours": any(outcome.play.heuristic_tours for outcome in outcomes),
        "rests_on_search": any(outcome.play.rests_on_search for outcome in outcomes),
        "mean_wait": None if None in waits else float(np.mean(waits)),
    }
    if not summary["exact"]:
        upper_mean, upper_interval = mean_and_interval(highs)
        summary["ci95"] = interval and upper_interval and [interval[0], upper_interval[1]]
        summary["best_known_ci95"] = interval
        summary["mean_ratio_interval"] = [mean, upper_mean]
        summary["max_ratio_interval"] = [float(lows.max()), float(highs.max())]
    return summary
