"""Compiling the kernels (the functions that numba turns into machine code) ahead of their use."""

import gc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym

from baselines import Dispatcher, LASwag, make_policy, run
from baselines.names import NAMES
from oltsp_env import Instance, UniformReleases, offline_optimum
from oltsp_env.kernels import store
from oltsp_env.spaces.catalog import KINDS
from oltsp_env.tasks.ids import IDS
from training.evaluation.playing.setting import Setting
from training.evaluation.playing.workers import Workers
from training.extras import has

# Small and large instances take different methods, as do rings and flowers from the plane.
_SETTINGS: list[tuple[str, dict[str, Any]]] = [
    *((env_id, {"n_requests": 6}) for env_id, kind in IDS.items() if kind in KINDS),
    ("OLTSP-Ring-v0", {"n_requests": 24, "closed": False}),
    ("OLTSP-Flower-v0", {"n_requests": 24, "closed": False, "locations": "clustered"}),
    ("OLTSP-Euclidean-v0", {"n_requests": 24, "eta": 0.1}),
    ("OLTSP-Euclidean-v0", {"n_requests": 24, "horizon": 60, "release_noise": 1}),
]
_CANDIDATES = {"interface": "candidates", "reward": "hindsight"}


def warm(workers: int | None = 1) -> Path:
    """Compile and cache the library's numba functions now, so that later runs start without a wait.

    It plays a few small episodes of every kind. With an empty cache that takes minutes, and with a
    full cache it takes seconds. The command `oltsp warm` does the same.

    Parameters
    ----------
    workers
        The number of processes that compile. None uses every core, as the command does.

    Returns
    -------
    pathlib.Path
        The folder of the cache.

    Examples
    --------
    >>> folder = training.warm(workers=None)  # doctest: +SKIP
    >>> folder.name  # doctest: +SKIP
    'oltsp'
    """
    # Jobs that start together share few kernels, and the longest jobs come first.
    jobs = [_step_candidates, _solve_and_play, _step_plans]
    if has("train"):
        jobs.append(_play_agents)
    jobs += [_play_best_online, _step_requests, _dispatch]
    Workers.of(workers, None).map("Warming", [partial(_undisturbed, job) for job in jobs])
    return store.root()


def _undisturbed(job: Callable[[], None]) -> None:
    """Run a job with warnings silenced and with garbage collection made rare.

    The compiler makes millions of objects, which each garbage collection would visit.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        with warnings.catch_warnings(action="ignore"):
            job()
    finally:
        gc.set_threshold(*thresholds)


def _instances() -> Iterator[Instance]:
    """Yield one small instance of each sample task, to be played so that numba compiles its code.

    The tasks cover each kind of space with 6 requests, and a few settings with 24.
    """
    for env_id, arguments in _SETTINGS:
        yield from Setting.read(env_id, arguments=arguments).instances(1, seed=0, default=1)


def _step_many(options: dict[str, Any]) -> None:
    """Take 100 random steps in small vector environments, so that numba compiles the code they use.

    There is one environment for each kind of space, and a few larger ones. `options` are passed to
    `gym.make_vec`.
    """
    for env_id, arguments in _SETTINGS:
        envs = gym.make_vec(env_id, 2, **arguments | options)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        for _ in range(100):
            envs.step(envs.action_space.sample())
        envs.close()


def _step_one(options: dict[str, Any]) -> None:
    """Play LA-SWAG for an episode in small single environments, so that numba compiles their code.

    There is one environment for each kind of space, and a few larger ones. `options` are passed to
    `gym.make`.
    """
    for env_id, arguments in _SETTINGS:
        env = gym.make(env_id, score=False, **arguments | options)
        model = LASwag().bind(env)
        observation, _ = env.reset(seed=0)
        done = False
        while not done:
            observation, _, done, *_ = env.step(model.predict(observation)[0])


def _step_candidates() -> None:
    """Compile the code of vector environments whose actions choose among candidate moves."""
    _step_many(_CANDIDATES)


def _step_plans() -> None:
    """Compile the code of the option `plans`, which rates moves by routes in guessed futures."""
    _step_many(_CANDIDATES | {"plans": 2})


def _step_requests() -> None:
    """Compile the code of the default vector environment, and of single environments."""
    _step_many({})
    _step_one({})
    _step_one(_CANDIDATES)


def _solve_and_play() -> None:
    """Compile the offline solver, the built-in policies, and the scoring of their episodes."""
    for instance in _instances():
        offline_optimum(instance)
    for instance in _instances():
        for name in (*NAMES, "shield:nearest"):
            result = run(make_policy(name), instance)
            result.ratio_interval, result.eta_interval, result.waypoints  # noqa: B018


def _play_best_online() -> None:
    """Compile the code of the policy "best-online", by playing one episode."""
    run(make_policy("best-online", releases=UniformReleases(3)), next(_instances()))


def _dispatch() -> None:
    """Compile the code of `Dispatcher`, which runs a policy in real time, by using one briefly."""
    day = next(_instances())
    live = Dispatcher("replan", day.space, day.predictions, within=0)
    live.release(0, day.locations[0], 0)
    live.advance(0.01)
    live.advance(1, day.space.origin)


def _play_agents() -> None:
    """Compile the code that the pretrained agents use, by playing an episode of each task."""
    for instance in _instances():
        for name in ("pretrained-v0", "pretrained"):
            run(make_policy(name), instance)
