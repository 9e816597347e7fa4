"""From makespans to ratios, and from ratios to means and paired differences."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from oltsp_env.compiled import TIED
from oltsp_env.offline.score import Interval, ratio
from training.evaluation.playing.intervals import mean_and_interval


class Play(NamedTuple):
    """The record of one policy's episode, before it is compared with the optimum.

    Attributes
    ----------
    makespan
        When the episode ended.
    eta, eta_at_most
        The lower and the upper end of the prediction error η, which are equal if it is known
        exactly.
    bound
        The policy's proven bound on the ratio in this episode, or None.
    rests_on_search
        Whether a search stood in for exact answers that the policy's guarantee needs.
    forced_finish
        Whether the simulator finished the route, at the step limit.
    heuristic_tours
        Whether the policy planned with tours that are not proven optimal.
    mean_wait
        The mean time from a request's release to its service. Saved progress may lack it.
    """

    makespan: float
    eta: float
    eta_at_most: float
    bound: float | None
    rests_on_search: bool
    forced_finish: bool
    heuristic_tours: bool
    mean_wait: float | None = None


class Outcome(NamedTuple):
    """One policy's episode, together with what is known of its instance's optimum.

    Attributes
    ----------
    play
        The record of the episode.
    best_known, lower_bound
        The best known makespan of the instance, and a proven lower bound on the optimum.
    instance
        The instance with the predictions that it was played on, if it was kept.
    """

    play: Play
    best_known: float
    lower_bound: float
    instance: Any = None

    @property
    def ratio(self) -> float:
        """The policy's makespan divided by the best known one: a lower bound on the true ratio.

        The two are equal if the best known makespan is optimal.
        """
        return ratio(self.play.makespan, self.best_known)

    @property
    def ratio_at_most(self) -> float:
        """An upper bound on the true ratio: the makespan over a lower bound on the optimum."""
        return ratio(self.play.makespan, self.lower_bound)

    @property
    def exact(self) -> bool:
        """Whether the best known makespan is proven to be the optimum."""
        return self.best_known == self.lower_bound

    def to_dict(self) -> dict[str, Any]:
        """Return this episode's makespan, ratio and related figures, by their column names.

        Those include the prediction error "eta", the policy's proven "bound" on the ratio, the
        "best_known" makespan, the requests' "mean_wait", and upper bounds on the ratio and on the
        error. "exact" says whether both the optimum and the error are known exactly.
        """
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
    """Pair each episode's record with its instance's best known makespan and lower bound.

    Those give the episode's ratio. `series` has several lists, such as one for each policy, with
    one record for each instance. `optima` has the solver's lower and upper bound on each instance's
    optimum. All lists share an instance's best known makespan, which is the best that the solver or
    any policy reached.
    """
    shared = []
    for episode, (lower, upper) in enumerate(optima):
        best = upper if lower == upper else min(upper, *(one[episode].makespan for one in series))
        shared.append((best, best if best <= lower * TIED else lower))
    return [
        [Outcome(play, *ends) for play, ends in zip(one, shared, strict=True)] for one in series
    ]


def ratios(outcomes: Sequence[Outcome]) -> np.ndarray:
    """Return each outcome's ratio to the best known makespan, as an array."""
    return np.array([outcome.ratio for outcome in outcomes])


def paired_difference(outcomes: Sequence[Outcome], other: Sequence[Outcome]) -> dict[str, Any]:
    """Subtract `other`'s ratios episode by episode, and return the mean and its 95% interval."""
    found = mean_and_interval(differences(ratios(outcomes), ratios(other)))
    return dict(zip(("mean", "ci95"), found, strict=True))


def differences(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Subtract one array of ratios from another, with a difference of 0 where both are infinite."""
    return np.subtract(ours, theirs, out=np.zeros(ours.shape), where=ours != theirs)


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Summarise some episodes: the mean ratio with its 95% interval, worst ratio and mean wait.

    The summary also counts the episodes that hit the step limit, and says whether the policy relied
    on heuristics. If some optima are not proven, "exact" is false, and the mean and the worst ratio
    are to the best known routes. Further keys then give the ranges in which the true figures lie.
    """
    lows, highs = ratios(outcomes), np.array([outcome.ratio_at_most for outcome in outcomes])
    mean, interval = mean_and_interval(lows)
    waits = [one.play.mean_wait for one in outcomes if one.play.mean_wait is not None]
    summary: dict[str, Any] = {
        "mean_ratio": mean,
        "ci95": interval,
        "max_ratio": float(lows.max()),
        "exact": all(outcome.exact for outcome in outcomes),
        "forced_finishes": sum(outcome.play.forced_finish for outcome in outcomes),
        "heuristic_tours": any(outcome.play.heuristic_tours for outcome in outcomes),
        "rests_on_search": any(outcome.play.rests_on_search for outcome in outcomes),
        "mean_wait": None if len(waits) < len(outcomes) else float(np.mean(waits)),
    }
    if not summary["exact"]:
        upper_mean, upper_interval = mean_and_interval(highs)
        summary["ci95"] = interval and upper_interval and [interval[0], upper_interval[1]]
        summary["best_known_ci95"] = interval
        summary["mean_ratio_interval"] = [mean, upper_mean]
        summary["max_ratio_interval"] = [float(lows.max()), float(highs.max())]
    return summary
