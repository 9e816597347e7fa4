"""Drawing each policy's episode beside the offline optimum's."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from baselines import run
from baselines.models.types import EnvLike
from oltsp_env import checks
from oltsp_env.tasks.keywords import Instances, TaskArguments, named_in, spelled_out
from training.evaluation.comparing.comparison import WORST
from training.evaluation.comparing.run import compare
from training.evaluation.playing.setting import Setting
from training.evaluation.types import Policies, TaskName

if TYPE_CHECKING:
    from oltsp_env.rendering.picture import Picture


@spelled_out
def render(
    policies: Policies,
    env: EnvLike | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    instances: Instances | None = None,
    task: TaskName | None = None,
    episode: int | str = 0,
    episodes: int | None = None,
    frames: int = 80,
    seed: int = 0,
    **arguments: Unpack[TaskArguments],
) -> "Picture | None":
    """Draw each policy's route on one instance, side by side with the offline optimum's route.

    The instance is the one that `compare` plays as that episode, given the same arguments.

    Parameters
    ----------
    policies
        One policy, a list of policies, or a dictionary from labels to policies. A policy is a
        built-in name, the path of a checkpoint, a `baselines.Policy` or a model.
    env
        A Gymnasium id, or an environment, that draws the instances.
    out
        The file to write: a still picture (.png, .pdf, .svg), an animation (.gif, .mp4), or a page
        with a slider (.html).
    instances
        Instances, their files or a log, in place of those that `env` draws.
    task
        In place of `env`, an id or a file whose test set `benchmark` plays.
    episode
        The number of the episode to draw, or "worst" for the one with the first policy's highest
        ratio.
    episodes
        How many episodes are played to find the "worst" one.
    frames
        The number of frames in an animation.
    seed
        The seed of the instances, and of the policies that draw random numbers.
    **arguments
        The arguments of `gym.make` that describe the task, such as `n_requests`, `closed` or
        `predictor`. An argument that does not apply is refused.

    Returns
    -------
    Picture or None
        Without `out`, the still picture, which shows in a notebook. Otherwise None.

    Examples
    --------
    >>> import os
    >>> training.render("la-swag", "OLTSP-Ring-v0", n_requests=3, episode=2, out="ring.svg")
    >>> os.listdir()
    ['ring.svg']
    """
    from baselines.playing.result import traces_of
    from oltsp_env.rendering.picture import Picture, check_ending

    if out is not None:
        check_ending(Path(out))
    frames = checks.whole("frames", frames, 2)
    if episode != WORST:
        episode = checks.whole(f"episode, if not {WORST!r},", episode)
        episodes = episode + 1
    if task is not None:
        from training.benchmarking.run import benchmark

        if env is not None or instances is not None or named_in(arguments):
            raise ValueError("a task's test set is fixed, so it takes no env, files or arguments")
        scores = benchmark(policies, task, episodes=episodes, seed=seed)
        return scores.render(next(iter(scores.tasks)), episode, out, frames=frames)
    if isinstance(episode, str):
        report = compare(
            policies, env, instances=instances, episodes=episodes, seed=seed, **arguments
        )
        return report.render(episode, out, frames=frames)
    setting = Setting.read(env, instances, arguments, render)
    drawn = setting.instances(episodes, seed, default=1)
    policy_set = setting.policy_set(policies, seed)
    instance = drawn[checks.whole("episode", episode, 0, len(drawn) - 1)]
    played = setting.provenance(drawn, policy_set)
    results = {
        played.marked(name, [name]): run(policy_set.build(name, episode), instance)
        for name in policy_set.names
    }
    return Picture(traces_of(results)).shown(out, frames)
