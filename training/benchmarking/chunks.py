"""A chunk is one policy on a few instances of a test set: the unit that is timed and saved."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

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
    """One episode, and its time for a decision."""

    play: Play
    seconds: float


class Chunk(NamedTuple):
    task: str
    task_checksum: str
    policy_set: PolicySet  # of one policy
    offset: int
    instances: Sequence[Instance]
    etas: Sequence[Interval]

    @property
    def label(self) -> str:
        return self.policy_set.names[0]

    @property
    def entry(self) -> tuple[str, str]:
        return self.task, self.label

    @property
    def named_policy(self) -> NamedPolicy:
        return self.policy_set.members[self.label]

    @property
    def checksum(self) -> str:
        return self.named_policy.identity["checksum"] + self.task_checksum

    @property
    def has_times(self) -> bool:
        return self.instances[0].predicted_releases is not None

    @property
    def key(self) -> str:
        return str((*self.entry, self.policy_set.seed, self.has_times, self.offset, len(self.etas)))

    def run(self) -> list[TimedPlay]:
        """Episodes are played one by one, so that a decision takes as long as it would in use."""
        policy, plays = self.policy_set.build(self.label, self.offset), []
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
    """What is the same for every policy and task of a run."""

    episodes: int | None
    seed: int
    predicted_times: bool


def chunks_for(task: Task, label: str, policy: Any, terms: Terms, env: Any) -> list[Chunk]:
    """Cut a policy's work on a task into chunks, or raise if it cannot play the task.

    A policy that needs predicted times gets them. `env` is for a model that holds no environment.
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
