"""Playing one instance with one policy."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from baselines.models.model import as_policy
from baselines.models.puppet import Puppet
from baselines.names import make_policy
from baselines.policy import BatchPolicy, Policy
from oltsp_env import Instance, Move, checks
from oltsp_env.envs.options import Options
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.batch import Batch
from oltsp_env.offline.score import Interval, Yardstick, lower_end
from oltsp_env.simulator.episode import Episode
from oltsp_env.simulator.trajectory import waypoints
from oltsp_env.simulator.watched import WatchedEpisode


class Result:
    """A finished episode. What needs the offline optimum is computed when first read.

    Attributes
    ----------
    makespan
        When the episode ended.
    service_times
        When each request was served.
    forced_finish
        Whether the simulator finished the route, at the step limit.
    rests_on_search
        Whether a search stood in for exact answers that the policy's guarantee needs.
    """

    def __init__(self, episode: Episode, rests_on_search: bool = False) -> None:
        self.rests_on_search = rests_on_search
        self.instance = episode.instance
        self.makespan = float(episode.server["time"])
        self.service_times = episode.service_times
        self.forced_finish = bool(episode.server["forced"])
        self._yardstick = Yardstick(self.instance)
        self._legs = episode.legs

    @property
    def ratio(self) -> float:
        """If this is not `exact`, a warning says so, and it is to the best known route."""
        return lower_end("the ratio", self.ratio_interval)

    @property
    def eta(self) -> float:
        """Likewise, to the best known tour."""
        return lower_end("η", self.eta_interval)

    @property
    def ratio_interval(self) -> Interval:
        return self._yardstick.ratio(self.makespan)

    @property
    def eta_interval(self) -> Interval:
        return self._yardstick.eta

    @property
    def exact(self) -> bool:
        return self._yardstick.info(self.makespan)["exact"]

    @cached_property
    def waypoints(self) -> tuple[np.ndarray, np.ndarray]:
        """The trajectory as an array of times and an array of points."""
        return waypoints(self.instance.space, self._legs, self.makespan, self.service_times)

    @property
    def trajectory(self) -> list[tuple[float, Any]]:
        """(time, point) at every turn and stop, with points as in the file format."""
        dump = self.instance.space.dump_point
        return [(float(time), dump(point)) for time, point in zip(*self.waypoints, strict=True)]

    def _repr_png_(self) -> bytes:
        from baselines.drawing import traces_of
        from oltsp_env.rendering.picture import Picture

        return Picture(traces_of({"policy": self}, self._yardstick.optimum))._repr_png_()

    def __repr__(self) -> str:
        return f"<Result makespan={self.makespan:g} on {self.instance!r}>"


def run(policy: Any, instance: Instance | Adversary, step_limit: int | None = None) -> Result:
    """Play an instance, or against an adversary, who then leaves one in `Result.instance`.

    `policy` may also be a name, as for `make_policy`, or a model, as for `as_policy`. At
    `step_limit`, by default 20n + 100 or that of the model's environment, the simulator finishes
    the route.
    """
    if not isinstance(instance, Instance | Adversary):
        raise ValueError(f"instance must be an Instance, got {checks.shown(instance)}")
    shown = instance.opening if isinstance(instance, Adversary) else instance
    policy = policy_for_size(policy, shown.n, shown.predicted_releases is not None)
    if step_limit is not None:
        step_limit = checks.whole("step_limit", step_limit, 1)
    episode = played(policy, instance, step_limit)
    return Result(episode, policy.rests_on_search(episode.instance))


def played(
    policy: Policy, instance: Instance | Adversary, step_limit: int | None = None
) -> Episode:
    """A finished episode, with its route."""
    step_limit = step_limit or policy._step_limit
    if isinstance(instance, Adversary):
        episode: Episode = WatchedEpisode(instance, step_limit=step_limit)
        episode.start(instance.draw())
    else:
        episode = Episode(instance.n, step_limit=step_limit, record=True)
        episode.start(Batch.of(instance))
    _play(policy, episode)
    return episode


def policy_for_size(policy: Any, n: int, is_timed: bool) -> Policy:
    """A function that is given by its name gets the default observations of that size."""
    checks.size(n, "an episode", checks.MAX_REQUESTS)
    if isinstance(policy, str | os.PathLike):
        return make_policy(os.fspath(policy), env=Puppet.plain(n, is_timed, Options()))
    return as_policy(policy)


def play_in_turn(policy: Policy, instances: Sequence[Instance]) -> Iterator[Episode]:
    """Like `run` on each instance, but no route is kept, and the next episode overwrites each."""
    episode = None
    for instance in instances:
        if episode is None or episode.view.n != instance.n:
            episode = Episode(instance.n, step_limit=policy._step_limit)
        episode.start(Batch.of(instance))
        _play(policy, episode)
        yield episode


def play_together(policy: BatchPolicy, instances: Sequence[Instance]) -> list[Episode]:
    """The same episodes as `play_in_turn`, played side by side by copies of the policy."""
    episodes = [Episode(instance.n, step_limit=policy._step_limit) for instance in instances]
    for episode, instance in zip(episodes, instances, strict=True):
        episode.start(Batch.of(instance))
    games = [(copy(policy), episode) for episode in episodes]
    for player, episode in games:
        player._begin(episode.view)
    while games:
        moves = policy.decide_all([(player, episode.view) for player, episode in games])
        for (_, episode), move in zip(games, moves, strict=True):
            _make(move, episode)
        games = [game for game in games if not game[1].server["done"]]
    return episodes


def _play(policy: Policy, episode: Episode) -> None:
    view, server = episode.view, episode.server
    with playing(policy):
        while not server["done"]:
            _make(policy.act(view), episode)


@contextmanager
def playing(policy: Policy) -> Iterator[None]:
    """One episode. In a report it has its own chance, and an error says where it arose."""
    chance = policy._chance
    try:
        with nullcontext() if chance is None else chance.next_episode():
            yield
    except Exception as error:
        if chance is not None:
            error.add_note(f"in episode {chance.episode} of the policy {policy._label!r}")
        raise


def _make(move: Move, episode: Episode) -> None:
    if not isinstance(move, Move):
        raise ValueError(f"a policy must return a Move, got {checks.shown(move)}")
    episode.wake_at(move.until)
    episode.move(move.target)
