"""Playing the same instances with several policies, in pieces that workers share."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from baselines import Policy
from baselines.playing.notices import collected_notices
from baselines.playing.runner import play_in_turn, play_together
from baselines.policy import BatchPolicy, playing, step_limit_of
from baselines.rivals.classical import HEURISTIC_NOTICE
from oltsp_env import Instance
from oltsp_env.checks import TooLargeError
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.predictors import OutOfReachError, Predictor
from oltsp_env.generators.sources import with_predictions
from oltsp_env.offline.score import Interval, Scorer, eta_interval
from oltsp_env.simulator.episode import Episode
from training.evaluation.playing.outcomes import Outcome, Play, judge
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers

# An assignment holds about this many requests, whatever the number of workers.
_REQUESTS_AN_ASSIGNMENT = 500
# Past this size an episode takes long enough to be an assignment of its own.
_LONE_SIZE = 100
_OPTIMA = "optima"


class Played(NamedTuple):
    """What some policies did on some instances. It is empty if they could not be played.

    Attributes
    ----------
    plays
        For each policy's label, one play for each instance.
    predictions
        For each instance, the predicted places and release times that the policies saw. The caller
        has the rest of the instance, so a worker need not send that back.
    """

    plays: dict[str, list[Play]]
    predictions: list[tuple[np.ndarray, np.ndarray | None]]

    def as_seen(self, instances: Sequence[Instance]) -> list[Instance]:
        """Return copies of the instances with the predictions that the policies saw in play.

        The result is [] if this record is empty, because the instances could not be played.
        """
        if not self.plays:
            return []
        pairs = zip(instances, self.predictions, strict=True)
        return [one._predicted(places, times) for one, (places, times) in pairs]


class Assignment(NamedTuple):
    """One piece of work for a worker: some consecutive instances, and the policies to play them.

    Attributes
    ----------
    offset
        The episode number of the first of the instances.
    predictor
        If it is given, it replaces the instances' own predictions.
    """

    instances: Sequence[Instance]
    offset: int
    policy_set: PolicySet
    predictor: Predictor | None = None

    def as_played(self) -> Sequence[Instance]:
        """Return the instances to play, with new predictions if this job has a `predictor`."""
        if self.predictor is None:
            return self.instances
        return repredicted(self.instances, self.predictor, [self.policy_set.seed, self.offset])

    def optima(self) -> list[Interval]:
        """Solve each instance offline, and return a (lower, upper) bound on its optimal makespan.

        The upper bound is the makespan of the best route found.
        """
        optima = (Scorer(instance).optimum for instance in self.instances)
        return [(optimum.lower_bound, optimum.makespan) for optimum in optima]

    def play(self) -> Played:
        """Play every instance with every policy, and return the records and the predictions used.

        The result is empty if the space is too small for prediction errors of the size asked for.
        """
        try:
            instances = self.as_played()
        except OutOfReachError:
            return Played({}, [])
        etas = [eta_interval(instance) for instance in instances]
        plays = {
            name: plays_of(self.policy_set.build(name, self.offset), instances, etas)
            for name in self.policy_set.names
        }
        return Played(plays, [(one.predictions, one.predicted_releases) for one in instances])


def repredicted(
    instances: Sequence[Instance],
    predictor: Predictor,
    seed: int | Sequence[int] | np.random.Generator,
) -> list[Instance]:
    """Return copies of the instances with new predictions, which `predictor` makes from a seed."""
    rng = np.random.default_rng(seed)
    return [with_predictions(Batch.of(one), predictor, rng).instance(0) for one in instances]


def play_all(
    instances: Sequence[Instance], policy_set: PolicySet, workers: Workers
) -> dict[str, list[Outcome]]:
    """Play the instances with every policy, and return each policy's outcomes by its label."""
    return play_each(instances, [(policy_set, None)], workers)[0]


def play_each(
    instances: Sequence[Instance],
    runs: Sequence[tuple[PolicySet, Predictor | None]],
    workers: Workers,
) -> list[dict[str, list[Outcome]]]:
    """Play the instances once for each pair of policies and predictor, and return all outcomes.

    The result has a dictionary for each of `runs`, from a policy's label to its outcomes. A
    predictor of None keeps the instances' own predictions. The optima are found once, for all runs.
    A run's dictionary is empty if the space is too small for its predictor's errors.
    """
    for policy_set in {tuple(policy_set.names): policy_set for policy_set, _ in runs}.values():
        check_fit(instances, policy_set)
    assignments = [assignments_for(instances, *run) for run in runs]
    # All jobs go to the workers at once, so that none waits for the end of another run.
    jobs: dict[tuple[int | str, int], Callable[[], Any]] = {
        (run, one.offset): one.play for run, own in enumerate(assignments) for one in own
    }
    jobs |= {(_OPTIMA, one.offset): one.optima for one in assignments[0]}
    results = dict(zip(jobs, workers.map("Playing", list(jobs.values())), strict=True))

    offsets = [one.offset for one in assignments[0]]
    optima = [optimum for offset in offsets for optimum in results[_OPTIMA, offset]]
    played = [_joined([results[run, offset] for offset in offsets]) for run in range(len(runs))]
    return _judged(instances, played, optima)


def _joined(parts: Sequence[Played]) -> Played:
    """Concatenate the results of jobs that played consecutive instances with the same policies.

    If any job could not be played, and so is empty, the whole result is empty.
    """
    if not all(part.plays for part in parts):
        return Played({}, [])
    plays = {name: [one for part in parts for one in part.plays[name]] for name in parts[0].plays}
    return Played(plays, [one for part in parts for one in part.predictions])


def _judged(
    instances: Sequence[Instance], runs: Sequence[Played], optima: Sequence[Interval]
) -> list[dict[str, list[Outcome]]]:
    """Pair each episode's record in `runs` with its instance and its best known makespan.

    That makespan is the best that the solver or any policy in any run reached, so all ratios on one
    instance have the same denominator. `optima` has the solver's lower and upper bounds. The result
    has a dictionary for each run, from a policy's label to its outcomes.
    """
    plays = {(k, name): own for k, run in enumerate(runs) for name, own in run.plays.items()}
    judged = dict(zip(plays, judge(list(plays.values()), optima), strict=True))
    outcomes = []
    for k, run in enumerate(runs):
        seen = run.as_seen(instances)
        outcomes.append({name: _with_instances(judged[k, name], seen) for name in run.plays})
    return outcomes


def _with_instances(outcomes: Sequence[Outcome], instances: Sequence[Instance]) -> list[Outcome]:
    """Return copies of the outcomes, each of which holds the instance that it was played on."""
    return [one._replace(instance=seen) for one, seen in zip(outcomes, instances, strict=True)]


def assignments_for(
    instances: Sequence[Instance], policy_set: PolicySet, predictor: Predictor | None = None
) -> list[Assignment]:
    """Split the instances into jobs for workers, of at most 500 requests and 50 instances each.

    If any instance has more than 100 requests, each instance is a job of its own.
    """
    largest = max(instance.n for instance in instances)
    size = 1 if largest > _LONE_SIZE else _REQUESTS_AN_ASSIGNMENT // max(largest, 10)
    firsts = range(0, len(instances), size)
    return [
        Assignment(instances[first : first + size], first, policy_set, predictor)
        for first in firsts
    ]


def check_fit(instances: Sequence[Instance], policy_set: PolicySet) -> None:
    """Raise `TooLargeError` if any policy cannot start on the largest of the instances.

    Callers use this to refuse before any long work.
    """
    index = max(range(len(instances)), key=lambda index: instances[index].n)
    for name in policy_set.names:
        try:
            try_to_start(policy_set.build(name, index), instances[index])
        except TooLargeError as refusal:
            raise TooLargeError(
                f"{name} cannot play episode {index}: {refusal}. Leave it out, or play fewer "
                "requests at a time: --n-requests N, --first N, or --rows N for a log"
            ) from None


def try_to_start(policy: Policy, instance: Instance) -> None:
    """Reset a policy on an instance without playing, so that it raises if it cannot play there."""
    episode = Episode(instance.n, step_limit=step_limit_of(policy))
    episode.start(Batch.of(instance))
    with playing(policy):
        policy.reset(episode.view)


def plays_of(policy: Policy, instances: Sequence[Instance], etas: Sequence[Interval]) -> list[Play]:
    """Play each instance with a policy, and return a record of each episode.

    `etas` has the lower and the upper end of each instance's prediction error η.
    """
    plays = []
    with collected_notices() as notices:
        episodes = (
            play_together(policy, instances)
            if isinstance(policy, BatchPolicy)
            else play_in_turn(policy, instances)
        )
        for episode, instance, eta in zip(episodes, instances, etas, strict=True):
            plays.append(play_of(policy, episode, instance, eta, HEURISTIC_NOTICE in notices))
            notices.clear()
    return plays


def play_of(
    policy: Policy, episode: Episode, instance: Instance, eta: Interval, heuristic_tours: bool
) -> Play:
    """Record a finished episode's makespan, mean wait, prediction error and bound on the ratio.

    The bound is the policy's proven one, or None if it has none or if the step limit ended the
    episode. The record also notes that ending, and whether the policy relied on heuristics.
    """
    server = episode.server
    # A route that the simulator finished is not the policy's, so no proof covers it.
    bound = None if server["forced"] else policy.guarantee(instance, eta[1])
    flags = policy.rests_on_search(instance), bool(server["forced"]), heuristic_tours
    wait = float((episode.served_at - instance.releases).sum()) / max(instance.n, 1)
    return Play(float(server["time"]), *eta, bound, *flags, wait)
