"""Training a predictor for each objective, and scoring it on the test instances."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from oltsp_env import Instance
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.habits import HabitualReleases
from oltsp_env.generators.predictors import Predictor
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.offline.score import eta_interval, has_exact_tour, total_error, tour_length
from training.evaluation.playing.episodes import play_each, repredicted
from training.evaluation.playing.outcomes import Outcome, paired_difference, summarise
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers
from training.evaluation.smoothness.harmful import HarmfulPredictions
from training.learning import TRAINING_SEEDS
from training.predictors.accuracy import train_for_times
from training.predictors.harm import train_for_harm
from training.predictors.helpful import HelpfulPredictions, shrinking, train_pulls
from training.predictors.learned import LearnedPredictor
from training.predictors.rows import Rows

_HARM_TEST_EPISODES = 500

# The JSON data of a training's report.
PredictorSummary = dict[str, Any]


def with_times(
    predictor: LearnedPredictor, data: Rows, steps: int, seed: int
) -> tuple[LearnedPredictor, PredictorSummary]:
    """Return a copy of a predictor that has also learned the release times, and a report on those.

    The report has the mean absolute error of the learned times, of one constant time for all
    requests, and of the instances' own predicted times if they have any.
    """
    releases = getattr(data.source, "releases", None)
    habits = releases if isinstance(releases, HabitualReleases) else None
    timed = replace(
        predictor, time_model=train_for_times(data, steps, seed), habitual_releases=habits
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
    accurate: Predictor, data: Rows, policy_set: PolicySet, episodes: int, workers: Workers
) -> tuple[HelpfulPredictions, PredictorSummary]:
    """Tune a rule that shifts the predictions of `accurate` so as to lower a policy's makespan.

    `policy_set` holds that one policy, which plays about `episodes` episodes for the tuning. Return
    the new predictor and its report. On the test instances in `data`, the report compares the
    policy's mean ratio to the offline optimum under the accurate predictions, under predictions
    that are simply moved towards the origin, and under the tuned rule.
    """
    [name] = policy_set.names
    seed = policy_set.seed
    stream = InstanceStream.seeded(data.source, TRAINING_SEEDS + seed)
    rng = np.random.default_rng(seed)

    def draw(count: int) -> list[Instance]:
        return repredicted(stream.instances(count), accurate, rng)

    pulls, share = train_pulls(draw, policy_set.build(name), episodes, seed)
    tuned = HelpfulPredictions(accurate, pulls)
    shrunk = HelpfulPredictions(accurate, shrinking(share))
    report = accuracy_report(tuned, data)
    report["eta"]["accurate"] = _errors(accurate, data)["eta"]
    rivals = {"accurate": accurate, "shrunk": shrunk, "learned": tuned}
    ratios, _ = _ratio_report(rivals, data.test, policy_set, workers)
    return tuned, report | {"shrunk_by": share} | ratios


@dataclass(frozen=True)
class _TowardsTheOrigin:
    """A predictor that moves all true places towards the origin, until the error is `eta`.

    Every place moves by the same share of its way. A trained adversary is compared with this rule.
    """

    eta: float

    def __call__(self, rng: np.random.Generator, batch: Batch) -> np.ndarray:
        space = batch.space
        points = batch.locations[0]
        out = space.distance(points, space.origin)
        budget = self.eta * tour_length(space, points, batch.closed)
        return space.towards(points, space.origin, out * budget / (out.sum() or 1.0))[None]


def for_harm(
    data: Rows, eta: float, policy_set: PolicySet, episodes: int, workers: Workers
) -> tuple[HarmfulPredictions, PredictorSummary]:
    """Train an adversary to choose predictions that raise a policy's ratio to the offline optimum.

    `eta` limits the prediction error: the summed distances from the true locations, divided by the
    length of the shortest tour of those locations.

    Return the adversary and its report. The report compares the policy's mean ratio under an
    untrained adversary, under predictions that are simply moved towards the origin, and under the
    trained adversary.
    """
    [name] = policy_set.names
    stream = InstanceStream.seeded(data.source, TRAINING_SEEDS + policy_set.seed)
    untrained = HarmfulPredictions(eta, name, releases=policy_set.releases)
    scorer = train_for_harm(stream, policy_set.build(name), episodes, policy_set.seed)
    learned = replace(untrained, scorer=scorer)
    rivals: dict[str, Predictor] = {
        "untrained": untrained,
        "shrunk": _TowardsTheOrigin(eta),
        "learned": learned,
    }
    test = data.test[:_HARM_TEST_EPISODES]
    report, outcomes = _ratio_report(rivals, test, policy_set, workers)
    etas = {label: fmean(one.play.eta for one in played) for label, played in outcomes.items()}
    return learned, {"eta": {**etas, "best_possible": None}, **report}


def accuracy_report(
    predictor: LearnedPredictor | HelpfulPredictions, data: Rows
) -> PredictorSummary:
    """Report a predictor's errors on the test instances, before, during and after its training.

    There are two measures of error. "mean_distance" is the mean distance from a prediction to the
    true location. "eta" is an instance's sum of those distances, divided by the length of its tour.

    For comparison, the report gives the errors of the best possible predictor, if that is known. If
    `data` comes from a table of real requests that has predictions of its own, their errors are
    given too. For a model that is trained by its own `fit` method, no snapshots are taken during
    training, so only the errors after training are reported.
    """
    path = {step: _errors(earlier, data) for step, earlier in predictor.checkpoints().items()}
    best = data.locations and _errors(data.locations.best_predictor(data.test[0].space), data)
    learned = _errors(predictor, data)
    is_staged = len(path) > 2 or isinstance(predictor, LearnedPredictor)
    rows = {
        "untrained": path.get(0) if is_staged else None,
        "learned": learned,
        "best_possible": best,
    }
    if data.log:
        rows["given"] = _errors(None, data) if any(map(total_error, data.test)) else None
    return {
        **{key: {label: row and row[key] for label, row in rows.items()} for key in learned},
        "eta_is_exact": all(has_exact_tour(instance) for instance in data.test),
        "test_requests": sum(instance.n for instance in data.test),
        "checkpoints": [{"step": step, **row} for step, row in path.items()],
    }


def _errors(predictor: Predictor | None, data: Rows) -> dict[str, float]:
    """Return a predictor's "eta" and "mean_distance" to the true locations, on the test instances.

    "eta" is the mean prediction error: an instance's summed distances between predictions and true
    locations, divided by the length of the best known tour of those locations. If `predictor` is
    None, the instances' own predictions are scored.
    """
    instances = data.test if predictor is None else repredicted(data.test, predictor, 0)
    speed = data.log["speed"] if data.log else 1.0
    distance = sum(map(total_error, instances)) / max(sum(one.n for one in instances), 1)
    return {
        "eta": fmean(eta_interval(instance)[0] for instance in instances),
        "mean_distance": speed * distance,
    }


def _ratio_report(
    rivals: Mapping[str, Predictor], test: list[Instance], policy_set: PolicySet, workers: Workers
) -> tuple[PredictorSummary, dict[str, list[Outcome]]]:
    """Compare a policy's mean ratio to the offline optimum on `test`, under three predictors.

    Return a report, and a dict of the episodes' outcomes under each predictor. The report has the
    three mean ratios, and the paired differences between the trained predictor's ratios and those
    of each other predictor.

    `rivals` maps labels to the predictors, in this order: the one before training, a fixed rule
    that moves predictions towards the origin, and the trained one. `policy_set` holds only the
    policy to play, and `workers` play the episodes.
    """
    [name] = policy_set.names
    judged = play_each(test, [(policy_set, predictor) for predictor in rivals.values()], workers)
    outcomes = {label: played[name] for label, played in zip(rivals, judged, strict=True)}
    before, plain, after = outcomes.values()
    return {
        "ratio": {label: summarise(played)["mean_ratio"] for label, played in outcomes.items()},
        "ratio_is_exact": summarise(after)["exact"],
        "ratio_change": paired_difference(after, before),
        "ratio_change_to_shrunk": paired_difference(after, plain),
    }, outcomes
