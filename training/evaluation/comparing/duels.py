"""Comparing policies against an adversary, who builds a different instance for each policy."""

import os
from functools import partial
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from oltsp_env.rendering.picture import Picture


def play_duels(
    adversary: Adversary, policy_set: PolicySet, episodes: int, workers: Workers
) -> dict[str, list[Outcome]]:
    """Let each policy play some episodes against an adversary, and return its outcomes by label."""
    jobs = [
        partial(_duels, adversary, policy_set.only(name), episodes) for name in policy_set.names
    ]
    return dict(zip(policy_set.names, workers.map("Playing", jobs), strict=True))


def _duels(adversary: Adversary, policy_set: PolicySet, episodes: int) -> list[Outcome]:
    """Play the single policy of `policy_set` against an adversary, and score each episode."""
    policy = policy_set.build(policy_set.names[0])
    outcomes = []
    for _ in range(episodes):
        with collected_notices() as notices:
            episode = play_episode(policy, adversary)
        instance = episode.instance
        scorer = Scorer(instance)
        play = play_of(policy, episode, instance, scorer.eta, HEURISTIC_NOTICE in notices)
        best = scorer.best_known(play.makespan)
        outcomes.append(Outcome(play, best, scorer.optimum.lower_bound, instance))
    return outcomes


class Duels(Comparison):
    """A comparison in which an adversary gave each policy its own instances."""

    def to_dict(self) -> dict[str, Any]:
        """Return the summary of `Comparison.to_dict`, with each row's own mean prediction error.

        That is under the key "mean_eta". It differs between rows, since the adversary gave each
        policy its own instances.
        """
        report = super().to_dict()
        for label, members in self._members.items():
            etas = [one.play.eta for member in members for one in self.outcomes[member]]
            report["policies"][label]["mean_eta"] = float(np.mean(etas))
        return report

    def instance(self, episode: int | str, policy: str | None = None) -> Instance:
        """Return the instance that the adversary built against a policy (by default the first)."""
        return self._seen_by(*self._duel(episode, policy))

    def render(
        self,
        episode: int | str,
        out: str | os.PathLike[str] | None = None,
        *,
        frames: int = 80,
        policy: str | None = None,
    ) -> "Picture | None":
        """Draw one policy's route, by default the first, beside the optimum of its instance."""
        return self._picture(*self._duel(episode, policy)).shown(out, frames)

    def _unmarked_tables(self) -> list[Table]:
        table, waits = super()._unmarked_tables()
        summaries = self.to_dict()["policies"]
        rows = [[*row, f"{summaries[row[0]]['mean_eta']:.3f}"] for row in table.rows]
        first = (
            f"Episodes: {len(self._provenance.instances)}. The adversary gave each policy its own."
        )
        return [Table([*table.header, "mean η"], rows, [first, *table.notes[1:]]), waits]

    def _duel(self, episode: int | str, policy: str | None) -> tuple[str, int]:
        """Check a user's choice of policy and episode, and return them as a label and a number.

        A `policy` of None stands for the first policy. The episode "worst" stands for the one in
        which that policy had its highest ratio.
        """
        label = policy or next(iter(self.outcomes))
        own = checks.choice("policy", label, self.outcomes)
        episode = int(ratios(own).argmax()) if episode == WORST else episode
        return label, checks.whole("episode", episode, 0, len(own) - 1)

    def _seen_by(self, label: str, episode: int) -> Instance:
        return self.outcomes[label][episode].instance

    def _drawn_with(self, label: str) -> list[str]:
        return [label]
