"""Filling the cache of kernels ahead of time."""

import warnings
from pathlib import Path
from typing import Any

import gymnasium as gym

from baselines import LASwag, make_policy, run
from baselines.names import NAMES, PRETRAINED
from oltsp_env import kernel_cache, offline_optimum
from oltsp_env.progress import progress_bar
from oltsp_env.spaces.catalog import KINDS
from oltsp_env.tasks.ids import IDS
from training.evaluation.playing.setting import Setting
from training.extras import has

# Small and large instances take different methods, as do rings and flowers from the plane.
_SETTINGS: list[tuple[str, dict[str, Any]]] = [
    *((env_id, {"n_requests": 6}) for env_id, kind in IDS.items() if kind in KINDS),
    ("OLTSP-Ring-v0", {"n_requests": 24, "closed": False}),
    ("OLTSP-Flower-v0", {"n_requests": 24, "closed": False, "locations": "clustered"}),
    ("OLTSP-Euclidean-v0", {"n_requests": 24, "eta": 0.1}),
]


_OPTIONS: list[dict[str, Any]] = [{}, {"interface": "candidates", "reward": "hindsight"}]


def warm() -> Path:
    """Compile and cache the kernels, by playing a few small episodes. Returns their folder."""
    can_train = has("train")
    names = [*NAMES, "shield:nearest", *(PRETRAINED if can_train else ())]
    with (
        warnings.catch_warnings(action="ignore"),
        progress_bar("Warming", len(_SETTINGS)) as advance,
    ):
        for env_id, arguments in _SETTINGS:
            _step(env_id, arguments)
            [instance] = Setting.of(env_id, **arguments).instances(1, seed=0, default=1)
            offline_optimum(instance)
            for name in names:
                result = run(make_policy(name), instance)
                result.ratio_interval, result.eta_interval, result.waypoints  # noqa: B018
            advance(1)
    return kernel_cache.root()


def _step(env_id: str, arguments: dict[str, Any]) -> None:
    env = gym.make(env_id, **arguments)
    model, (observation, _), done = LASwag().bind(env), env.reset(seed=0), False
    while not done:
        observation, _, done, *_ = env.step(model.predict(observation)[0])
    for options in _OPTIONS:
        envs = gym.make_vec(env_id, 2, **arguments | options)
        envs.reset(seed=0)
        envs.action_space.seed(0)
        for _ in range(100):
            envs.step(envs.action_space.sample())
        envs.close()
