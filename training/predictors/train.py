"""Training a predictor for each objective, and measuring it on instances kept apart."""

from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from oltsp_env import HabitualLocations, Instance, Log, Space
from oltsp_env.generators.habits import HabitualReleases
from oltsp_env.generators.predictors import Predictor
from oltsp_env.generators.sources import Generated, InstanceStream, Listed, Source
from oltsp_env.offline.score import eta_interval, has_exact_tour, total_error
from training.evaluation.playing.episodes import play_each, repredicted
from training.evaluation.playing.outcomes import Outcome, paired_difference, summarise
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers
from training.evaluation.smoothness.harmful import HarmfulPredictions
from training.learning import TRAINING_SEEDS
from training.predictors.accuracy import train_for_accuracy, train_for_times
from training.predictors.decision import train_for_decision
from training.predictors.harm import train_for_harm
from training.predictors.learned import LearnedPredictor

_TRAINING_REQUESTS, _TEST_EPISODES, _HARM_TEST_EPISODES = 60_000, 1000, 500

Report = dict[str, Any]


@dataclass(frozen=True)
class Data:
    """`source` draws only from what may be trained on."""

    source: Source
    train: list[Instance]
    test: list[Instance]
    habits: HabitualLocations | None = None
    log: dict[str, Any] | None = None

    @classmethod
    def generated(cls, source: Generated, seed: int) -> "Data":
        if not isinstance(source.space, Space):
            raise ValueError("a predictor learns one space, so --space random does not apply")
        count = _TRAINING_REQUESTS // max(source.capacity, 1)
        train = InstanceStream.seeded(source, TRAINING_SEEDS + seed).instances(count)
        test = InstanceStream.seeded(source, seed).instances(min(_TEST_EPISODES, count // 3))
        habits = source.locations if isinstance(source.locations, HabitualLocations) else None
        return cls(source, train, test, habits)

    @classmethod
    def listed(cls, train: list[Instance], test: list[Instance]) -> "Data":
        if not train or not test:
            raise ValueError("there are too few instances to keep some apart for testing")
        return cls(Listed(train, None), train, test)

    @classmethod
    def logged(cls, log: Log, share: float, closed: bool) -> "Data":
        early, late = log.split(share)
        data = cls.listed(early.instances(closed), late.instances(closed))
        return replace(data, log={**log.frame, "trained_until": float(early.times[-1])})


def for_accuracy(data: Data, steps: int, seed: int) -> tuple[LearnedPredictor, Report]:
    trained = train_for_accuracy(data.train, steps, seed)
    predictor = replace(trained, locations=data.habits, log=data.log)
    return predictor, _accuracy_report(predictor, data)


def with_times(
    predictor: LearnedPredictor, data: Data, steps: int, seed: int
) -> tuple[LearnedPredictor, Report]:
    """Also learn the release times. The report has their mean error beside that of one for all."""
    releases = getattr(data.source, "releases", None)
    habits = releases if isinstance(releases, HabitualReleases) else None
    timed = replace(
        predictor, time_model=train_for_times(data.train, steps, seed), habitual_releases=habits
    )
    truth = np.concatenate([instance.releases for instance in data.test])
    guesses = {"constant": np.median(np.concatenate([one.releases for one in data.train]))}
    for label, test in {"learned": repredicted(data.test, timed, 0), "given": data.test}.items():
        times = [one.predicted_releases for one in test if one.predicted_releases is not None]
        if len(times) == len(test):
            guesses[label] = np.concatenate(times)
    errors = {label: float(np.abs(truth - guess).mean()) for label, guess in guesses.items()}
    return timed, {"mean_time_error": errors}


def for_decision(
    start: LearnedPredictor, data: Data, policy_set: PolicySet, episodes: int, workers: Workers
) -> tuple[LearnedPredictor, Report]:
    [name] = policy_set.names
    tuned = train_for_decision(
        start, data.source, policy_set.build(name), episodes, policy_set.seed
    )
    report = _accuracy_report(tuned, data)
    report["eta"]["accurate"] = _errors(start, data)["eta"]
    pair = {"accurate": start, "learned": tuned}
    return tuned, report | _ratio_report(pair, data.test, policy_set, workers)[0]


def for_harm(
    data: Data, eta: float, policy_set: PolicySet, episodes: int, workers: Workers
) -> tuple[HarmfulPredictions, Report]:
    [name] = policy_set.names
    stream = InstanceStream.seeded(data.source, TRAINING_SEEDS + policy_set.seed)
    untrained = HarmfulPredictions(eta, name, releases=policy_set.releases)
    scorer = train_for_harm(stream, policy_set.build(name), episodes, policy_set.seed)
    pair = {"untrained": untrained, "learned": replace(untrained, scorer=scorer)}
    test = data.test[:_HARM_TEST_EPISODES]
    report, outcomes = _ratio_report(dict(pair), test, policy_set, workers)
    etas = {label: fmean(one.play.eta for one in played) for label, played in outcomes.items()}
    return pair["learned"], {"eta": {**etas, "best_possible": None}, **report}


def _accuracy_report(predictor: LearnedPredictor, data: Data) -> Report:
    path = {step: _errors(earlier, data) for step, earlier in predictor.checkpoints().items()}
    best = data.habits and _errors(data.habits.best_predictor(data.test[0].space), data)
    rows = {"untrained": path[0], "learned": _errors(predictor, data), "best_possible": best}
    if data.log:
        rows["given"] = _errors(None, data) if any(map(total_error, data.test)) else None
    return {
        **{key: {label: row and row[key] for label, row in rows.items()} for key in path[0]},
        "eta_is_exact": all(has_exact_tour(instance) for instance in data.test),
        "test_requests": sum(instance.n for instance in data.test),
        "checkpoints": [{"step": step, **row} for step, row in path.items()],
    }


def _errors(predictor: Predictor | None, data: Data) -> dict[str, Any]:
    """The mean distance over all test requests, and the mean η to the best known tours."""
    instances = data.test if predictor is None else repredicted(data.test, predictor, 0)
    speed = data.log["speed"] if data.log else 1.0
    distance = sum(map(total_error, instances)) / max(sum(one.n for one in instances), 1)
    return {
        "eta": fmean(eta_interval(instance)[0] for instance in instances),
        "mean_distance": speed * distance,
    }


def _ratio_report(
    pair: dict[str, Any], test: list[Instance], policy_set: PolicySet, workers: Workers
) -> tuple[Report, dict[str, list[Outcome]]]:
    [name] = policy_set.names
    judged = play_each(test, [(policy_set, predictor) for predictor in pair.values()], workers)
    outcomes = {label: played[name] for label, played in zip(pair, judged, strict=True)}
    before, after = outcomes.values()
    ratios = {label: summarise(played)["mean_ratio"] for label, played in outcomes.items()}
    report = {"ratio": ratios, "ratio_is_exact": summarise(after)["exact"]}
    return report | {"ratio_change": paired_difference(after, before)}, outcomes
