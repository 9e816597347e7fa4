"""Playing one instance with one policy."""

import os
from collections.abc import Iterator, Sequence
from copy import copy

from baselines.models.mirror_env import MirrorEnv
from baselines.models.model import as_policy
from baselines.models.types import PolicyLike
from baselines.models.wrappers import Offer
from baselines.names import make_policy
from baselines.playing.result import Result
from baselines.policy import (
    BatchPolicy,
    Policy,
    begin,
    playing,
    step_limit_of,
)
from oltsp_env import Instance, Move, checks
from oltsp_env.envs.options import Options
from oltsp_env.generators.adversary import Adversary
from oltsp_env.generators.batch import Batch
from oltsp_env.simulator.episode import Episode
from oltsp_env.simulator.watched import WatchedEpisode


def run(
    policy: PolicyLike, instance: Instance | Adversary, step_limit: int | None = None
) -> Result:
    """Play one episode with a policy, on an instance or against an adversary.

    Parameters
    ----------
    policy
        A `Policy`, a name as for `make_policy`, or a model as for `as_policy`.
    instance
        The `Instance` to play, or an `Adversary`, which decides the requests as the episode goes.
        The instance that the adversary made is then in `Result.instance`.
    step_limit
        The number of decisions after which the simulator finishes the route itself. By default it
        is 20n + 100 for n requests, or the limit of the model's environment.

    Returns
    -------
    Result
        The finished episode, with its `makespan`, `ratio`, `eta` and `trajectory`.

    Raises
    ------
    ValueError
        If the policy is unknown, cannot play this instance, or returns anything but a `Move`.

    Examples
    --------
    A request appears at 1 at time 1. Replan sets out only then, when the optimum is already there.

    >>> result = baselines.run("replan", oltsp_env.Instance(oltsp_env.Line(), [1.0], [1.0]))
    >>> result.makespan, result.ratio
    (3.0, 1.5)
    """
    if not isinstance(instance, Instance | Adversary):
        raise ValueError(f"instance must be an Instance, got {checks.shown(instance)}")
    shown = instance.opening if isinstance(instance, Adversary) else instance
    policy = policy_for_size(policy, shown.n, shown.predicted_releases is not None)
    if step_limit is not None:
        step_limit = checks.whole("step_limit", step_limit, 1)
    episode = play_episode(policy, instance, step_limit)
    return Result(episode, policy.rests_on_search(episode.instance))


def play_episode(
    policy: Policy, instance: Instance | Adversary, step_limit: int | None = None
) -> Episode:
    """Play an instance or an adversary to the end, and return the episode with its route.

    After `step_limit` decisions the simulator finishes the route itself. By default that is the
    policy's own limit, or else the usual one.
    """
    step_limit = step_limit or step_limit_of(policy)
    if isinstance(instance, Adversary):
        episode: Episode = WatchedEpisode(instance, step_limit=step_limit)
        episode.start(instance.draw())
    else:
        episode = Episode(instance.n, step_limit=step_limit, record=True)
        episode.start(Batch.of(instance))
    _play(policy, episode)
    return episode


def policy_for_size(policy: PolicyLike, n: int, is_timed: bool) -> Policy:
    """Turn a name, a model or a policy into a `Policy` that is to play `n` requests.

    If a name loads a model that does not store its training environment, the model is given the
    default observations for `n` requests, with predicted release times if `is_timed`.
    """
    checks.size(n, "an episode", checks.MAX_REQUESTS)
    if isinstance(policy, str | os.PathLike):
        offer = Offer(MirrorEnv.plain(n, is_timed, Options()), is_a_guess=True)
        return make_policy(os.fspath(policy), env=offer)
    return as_policy(policy)


def play_in_turn(policy: Policy, instances: Sequence[Instance]) -> Iterator[Episode]:
    """Play the instances one after another, and yield each finished episode.

    No route is recorded. The episode object is reused, so read it before asking for the next.
    """
    episode = None
    for instance in instances:
        if episode is None or episode.view.n != instance.n:
            episode = Episode(instance.n, step_limit=step_limit_of(policy))
        episode.start(Batch.of(instance))
        _play(policy, episode)
        yield episode


def play_together(policy: BatchPolicy, instances: Sequence[Instance]) -> list[Episode]:
    """Play all instances side by side, deciding in batches, and return the finished episodes.

    Each instance is played by its own copy of the policy, and ends as it would in `play_in_turn`.
    """
    episodes = [Episode(instance.n, step_limit=step_limit_of(policy)) for instance in instances]
    for episode, instance in zip(episodes, instances, strict=True):
        episode.start(Batch.of(instance))
    running = [(copy(policy), episode) for episode in episodes]
    for player, episode in running:
        begin(player, episode.view)
    while running:
        moves = policy.decide_all([(player, episode.view) for player, episode in running])
        for (_, episode), move in zip(running, moves, strict=True):
            _make(move, episode)
        running = [one for one in running if not one[1].server["done"]]
    return episodes


def _play(policy: Policy, episode: Episode) -> None:
    """Let the policy make moves until the started episode is over."""
    view, server = episode.view, episode.server
    with playing(policy):
        while not server["done"]:
            _make(policy.act(view), episode)


def _make(move: Move, episode: Episode) -> None:
    """Make a policy's move in the episode, after checking that it is a `Move`."""
    if not isinstance(move, Move):
        raise ValueError(f"a policy must return a Move, got {checks.shown(move)}")
    episode.make(move)
