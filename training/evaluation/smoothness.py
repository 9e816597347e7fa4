"""The smoothness study: how the ratio grows with the prediction error, on the same instances."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from oltsp_env import Instance, ScaledPredictions
from oltsp_env.generators.predictors import OutOfReachError, Predictor
from training.evaluation.episodes import Lineup, Outcome, play_task, ratios, tasks_for
from training.evaluation.workers import Workers
from training.predictors.harmful import HarmfulPredictions

NOISE, ADVERSARY, LEARNED, GIVEN = "noise", "adversary", "learned", "given"
NOISE_LEVELS = (0.0, 0.025, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0)
BUDGETS = (0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
# From about this error on, the robustness bound is the lower one.
INFORMATIVE = 0.25
_SLACK = 1 + 1e-9


class Probe(NamedTuple):
    """One way of predicting. None keeps the instances' own predictions."""

    family: str
    label: str
    predictor: Predictor | None


class Series(NamedTuple):
    policy: str
    family: str
    label: str
    outcomes: list[Outcome]

    @property
    def mean_eta(self) -> float:
        return float(np.mean([outcome.eta for outcome in self.outcomes]))

    @property
    def mean_ratio(self) -> float:
        return float(ratios(self.outcomes).mean())

    @property
    def max_ratio(self) -> float:
        return float(ratios(self.outcomes).max())


@dataclass(frozen=True)
class Study:
    instances: Sequence[Instance]
    series: list[Series]
    replan: float  # Replan's mean ratio, which no prediction changes
    violations: list[tuple[str, Instance]]

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(series.policy for series in self.series))

    def curve(self, policy: str, family: str) -> list[Series]:
        return [one for one in self.series if (one.policy, one.family) == (policy, family)]

    def points(self) -> Iterator[dict[str, Any]]:
        for series in self.series:
            for episode, outcome in enumerate(series.outcomes):
                names = {"policy": series.policy, "predictor": series.label, "episode": episode}
                yield {**names, "eta": outcome.eta, "ratio": outcome.ratio, "bound": outcome.bound}

    def findings(self, policy: str) -> dict[str, Any]:
        noise = self.curve(policy, NOISE)
        attacked = noise[:1] + self.curve(policy, ADVERSARY)
        return {
            "mean_ratio_at_eta_0": noise[0].mean_ratio,
            "break_even_eta": break_even([(s.mean_eta, s.mean_ratio) for s in noise], self.replan),
            "largest_eta_tried": noise[-1].mean_eta,
            "mean_slope": slope([(s.mean_eta, s.mean_ratio) for s in noise]),
            "worst_slope": slope([(s.mean_eta, s.max_ratio) for s in attacked]),
        }


def break_even(curve: list[tuple[float, float]], level: float) -> float | None:
    """The error at which a curve first reaches a level: 0 if it starts there, None if never."""
    for index, (eta, ratio) in enumerate(curve):
        if ratio >= level:
            last_eta, last_ratio = curve[max(index - 1, 0)]
            return float(np.interp(level, [last_ratio, ratio], [last_eta, eta]))
    return None


def slope(curve: list[tuple[float, float]]) -> float | None:
    """By least squares, where the bound is informative."""
    kept = np.array([point for point in curve if point[0] <= INFORMATIVE]).reshape(-1, 2)
    if len(set(kept[:, 0])) < 2 or not np.isfinite(kept).all():
        return None
    return float(np.polyfit(kept[:, 0], kept[:, 1], 1)[0])


def sweep(
    instances: Sequence[Instance],
    lineup: Lineup,
    extra: Sequence[Probe],
    adversary: HarmfulPredictions,
    workers: Workers,
) -> Study:
    """Noise, the `extra` probes and the adversary, who attacks each policy separately."""
    shared = [Probe(NOISE, f"{NOISE} {eta:g}", ScaledPredictions(eta)) for eta in NOISE_LEVELS]
    runs = [(probe, lineup) for probe in [*shared, *extra]]
    for name in lineup.names:
        for eta in BUDGETS:
            attack = replace(adversary, eta=eta, policy=name, releases=lineup.releases)
            runs.append(
                (Probe(ADVERSARY, f"{ADVERSARY} {eta:g}", attack), replace(lineup, names=[name]))
            )
    runs.append((Probe(GIVEN, GIVEN, None), replace(lineup, names=["replan"])))
    groups = [tasks_for(instances, players, probe.predictor) for probe, players in runs]
    results = iter(workers.map("Sweeping", _try_task, [task for group in groups for task in group]))

    series, violations = [], []
    for (probe, players), group in zip(runs, groups, strict=True):
        parts = [part for _ in group if (part := next(results)) is not None]
        violations += [found for _, broken in parts for found in broken]
        if len(parts) == len(group):  # A bounded space may have no room for the largest errors.
            for name in players.names:
                outcomes = [outcome for played, _ in parts for outcome in played[name]]
                series.append(Series(name, probe.family, probe.label, outcomes))
    return Study(instances, series[:-1], series[-1].mean_ratio, violations)


def _try_task(*task: Any) -> tuple[dict[str, list[Outcome]], list[tuple[str, Instance]]] | None:
    try:
        instances, outcomes = play_task(*task)
    except OutOfReachError:
        return None
    return outcomes, [
        (name, instance)
        for name, played in outcomes.items()
        for instance, outcome in zip(instances, played, strict=True)
        if outcome.bound is not None and outcome.ratio > outcome.bound * _SLACK
    ]
