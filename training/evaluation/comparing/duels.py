"""Playing against an adversary, who leaves each policy an instance of its own."""

from functools import partial

from baselines import Adversary
from baselines.notices import collected_notices
from baselines.rivals.classical import HEURISTIC_NOTICE
from baselines.runner import played
from oltsp_env.offline.score import Yardstick
from training.evaluation.playing.episodes import play_of
from training.evaluation.playing.outcomes import Outcome
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers


def play_duels(
    adversary: Adversary, policy_set: PolicySet, episodes: int, workers: Workers
) -> dict[str, list[Outcome]]:
    jobs = [
        partial(_duels, adversary, policy_set.only(name), episodes) for name in policy_set.names
    ]
    return dict(zip(policy_set.names, workers.map("Playing", jobs), strict=True))


def _duels(adversary: Adversary, policy_set: PolicySet, episodes: int) -> list[Outcome]:
    policy, outcomes = policy_set.build(policy_set.names[0]), []
    for _ in range(episodes):
        with collected_notices() as notices:
            episode = played(policy, adversary)
        yardstick = Yardstick(instance := episode.instance)
        play = play_of(policy, episode, instance, yardstick.eta, HEURISTIC_NOTICE in notices)
        best = yardstick.best_known(play.makespan)
        outcomes.append(Outcome(play, best, yardstick.optimum.lower_bound, instance))
    return outcomes
