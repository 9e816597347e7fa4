"""Playing against an adversary, who leaves each policy an instance of its own."""

import os
from functools import partial
from typing import Any

import numpy as np

from baselines import Adversary
from baselines.playing.notices import collected_notices
from baselines.playing.runner import play_episode
from baselines.rivals.classical import HEURISTIC_NOTICE
from oltsp_env import Instance, checks
from oltsp_env.offline.score import Scorer
from training.evaluation.comparing.comparison import WORST, Comparison
from training.evaluation.playing.episodes import play_of
from training.evaluation.playing.outcomes import Outcome, ratios
from training.evaluation.playing.policy_set import PolicySet
from training.evaluation.playing.workers import Workers
from training.evaluation.reports.tables import Table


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
            episode = play_episode(policy, adversary)
        yardstick = Scorer(instance := episode.instance)
        play = play_of(policy, episode, instance, yardstick.eta, HEURISTIC_NOTICE in notices)
        best = yardstick.best_known(play.makespan)
        outcomes.append(Outcome(play, best, yardstick.optimum.lower_bound, instance))
    return outcomes


class Duels(Comparison):
    """A comparison in which an adversary gave each policy its own instances."""

    def to_dict(self) -> dict[str, Any]:
        report = super().to_dict()
        for label, members in self._members.items():
            etas = [one.play.eta for member in members for one in self.outcomes[member]]
            report["policies"][label]["mean_eta"] = float(np.mean(etas))
        return report

    def instance(self, episode: int | str, policy: str | None = None) -> Instance:
        """That which a policy was left with, by default the first."""
        return self._seen_by(*self._duel(episode, policy))

    def render(
        self,
        episode: int | str,
        out: str | os.PathLike[str] | None = None,
        *,
        frames: int = 80,
        policy: str | None = None,
    ) -> Any:
        """Draw one policy, by default the first, beside the optimum of its instance."""
        return self._picture(*self._duel(episode, policy)).shown(out, frames)

    def _unmarked_tables(self) -> list[Table]:
        [table, waits], summaries = super()._unmarked_tables(), self.to_dict()["policies"]
        rows = [[*row, f"{summaries[row[0]]['mean_eta']:.3f}"] for row in table.rows]
        first = (
            f"Episodes: {len(self._provenance.instances)}. The adversary gave each policy its own."
        )
        return [Table([*table.header, "mean η"], rows, [first, *table.notes[1:]]), waits]

    def _duel(self, episode: int | str, policy: str | None) -> tuple[str, int]:
        label = policy or next(iter(self.outcomes))
        own = checks.choice("policy", label, self.outcomes)
        episode = int(ratios(own).argmax()) if episode == WORST else episode
        return label, checks.whole("episode", episode, 0, len(own) - 1)

    def _seen_by(self, label: str, episode: int) -> Instance:
        return self.outcomes[label][episode].instance

    def _drawn_with(self, label: str) -> list[str]:
        return [label]
