"""A chunk is one policy on a few instances of a test set: the unit that is timed and saved."""

import time
from collections.abc import Sequence
from typing import NamedTuple

from baselines.models.types import EnvLike, PolicyLike
from baselines.models.wrappers import Offer
from baselines.playing.notices import collected_notices
from baselines.playing.runner import play_in_turn
from baselines.rivals.classical import HEURISTIC_NOTICE
from oltsp_env import Instance
from oltsp_env.offline.score import Interval
from training.benchmarking.tasks import Task
from training.evaluation.playing.episodes import assignments_for, play_of, try_to_start
from training.evaluation.playing.named_policy import NamedPolicy
from training.evaluation.playing.outcomes import Play
from training.evaluation.playing.policy_set import PolicySet


class TimedPlay(NamedTuple):
    """The record of one episode, with the mean number of seconds that a decision took in it."""

    play: Play
    seconds: float


class Chunk(NamedTuple):
    """One policy's work on a few consecutive instances of a test set, which is saved as a unit.

    Attributes
    ----------
    task, task_checksum
        The test set's id or path, and the checksum of its file if it has one.
    policy_set
        A set that holds just the one policy.
    offset
        The episode number of the first of the instances.
    instances, etas
        The instances, and the lower and the upper end of each one's prediction error η.
    """

    task: str
    task_checksum: str
    policy_set: PolicySet
    offset: int
    instances: Sequence[Instance]
    etas: Sequence[Interval]

    @property
    def label(self) -> str:
        """The label of the policy that plays this part of the benchmark."""
        return self.policy_set.names[0]

    @property
    def entry(self) -> tuple[str, str]:
        """The task's name and the policy's label, which say to which score these episodes count."""
        return self.task, self.label

    @property
    def named_policy(self) -> NamedPolicy:
        """The policy that plays this part of the benchmark, with its name and checksum."""
        return self.policy_set.members[self.label]

    @property
    def checksum(self) -> str:
        """The policy's checksum joined to that of the test set's file, to detect stale results.

        A built-in test set adds no checksum.
        """
        return self.named_policy.identity["checksum"] + self.task_checksum

    @property
    def has_times(self) -> bool:
        """Whether the instances in this part of the benchmark have predicted release times."""
        return self.instances[0].predicted_releases is not None

    @property
    def key(self) -> str:
        """The text under which this job's results are saved, for a resumed run to find.

        It is made of the task's name, the policy's label, the seed, whether release times are
        predicted, the first episode's number and the number of episodes.
        """
        return str((*self.entry, self.policy_set.seed, self.has_times, self.offset, len(self.etas)))

    def run(self) -> list[TimedPlay]:
        """Play these instances, and return each episode's record and mean seconds per decision.

        Episodes are played one by one and not in a batch, so that a decision takes as long as it
        would in use.
        """
        policy = self.policy_set.build(self.label, self.offset)
        plays = []
        episodes = play_in_turn(policy, self.instances)
        with collected_notices() as notices:
            for instance, eta in zip(self.instances, self.etas, strict=True):
                started = time.perf_counter()
                episode = next(episodes)
                seconds = (time.perf_counter() - started) / int(episode.server["steps"])
                play = play_of(policy, episode, instance, eta, HEURISTIC_NOTICE in notices)
                plays.append(TimedPlay(play, seconds))
                notices.clear()
        return plays


class Terms(NamedTuple):
    """The arguments of a benchmark run that are the same for every policy and task."""

    episodes: int | None
    seed: int
    predicted_times: bool


def chunks_for(
    task: Task, label: str, policy: PolicyLike, terms: Terms, env: EnvLike | None
) -> list[Chunk]:
    """Split one policy's benchmark episodes into chunks, which are jobs that are saved separately.

    `task` is the test set, and `label` is the policy's name in the report. `terms` gives the
    maximum number of episodes, the seed, and whether to predict release times. Those times are also
    predicted if the policy needs them. `env` is the environment for a trained model that does not
    store its own.

    An error is raised if the policy cannot start on the largest instance.
    """
    episodes, seed, predicted_times = terms
    setting = task.setting(predicted_times)
    offer = setting.offer if env is None else Offer(env, is_for_models=True)
    policy_set = PolicySet.of({label: policy}, seed, setting.releases, offer, setting.step_limit)
    player = policy_set.build(label)
    instances = task.instances(predicted_times or player.needs_predicted_releases)[:episodes]
    try_to_start(player, max(instances, key=lambda instance: instance.n))
    chunks = []
    for assignment in assignments_for(instances, policy_set):
        offset, some = assignment.offset, assignment.instances
        own_etas = task.stored.etas[offset : offset + len(some)]
        chunks.append(Chunk(task.name, task.checksum, policy_set, offset, some, own_etas))
    return chunks
