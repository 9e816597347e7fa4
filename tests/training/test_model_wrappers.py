"""A model's wrappers are reproduced or refused."""

from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecNormalize

import baselines
from oltsp_env.envs.scalar import OLTSPEnv
from tests.small_policies import (
    FLOWER,
    SMALL,
    makespans,
    serve,
    small,
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


class Monitor(gym.ObservationWrapper):
    """It has the name of a wrapper that only watches."""

    def observation(self, seen):
        return seen | {"served": 1 - seen["served"]}


class VectorFlip(gym.vector.VectorWrapper):
    def reset(self, **named):
        seen, info = self.env.reset(**named)
        return seen | {"served": 1 - seen["served"]}, info

    def step(self, actions):
        seen, *rest = self.env.step(actions)
        return seen | {"served": 1 - seen["served"]}, *rest


class VecFlip(VecEnvWrapper):
    def reset(self):
        return self.flipped(self.venv.reset())

    def step_wait(self):
        seen, *rest = self.venv.step_wait()
        return self.flipped(seen), *rest

    def flipped(self, seen):
        return seen | {"served": np.ones((3, 4), np.float32) - seen["served"]}


def test_wrappers_that_keep_their_spaces_are_applied():
    envs = gym.make_vec(FLOWER, 3, n_requests=4)
    wanted = makespans(serve)
    for env in (Monitor(small()), VectorFlip(envs), VecFlip(DummyVecEnv([small] * 3))):
        assert makespans(lambda seen: serve(seen | {"served": 1 - seen["served"]}), env) == wanted
    mirrored = gym.wrappers.vector.TransformAction(envs, lambda actions: 9 - actions)
    assert makespans(lambda seen: 9 - serve(seen), mirrored) == wanted


class Centred(gym.vector.VectorObservationWrapper):
    def observations(self, seen):
        return seen | {"time": seen["time"] - seen["time"].mean()}


class Peeks(gym.ObservationWrapper):
    def observation(self, seen):
        return seen | {"release_time": self.unwrapped.instance.releases}


class Subclassed(OLTSPEnv):
    def step(self, action):
        return super().step(0)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Centred(gym.make_vec(FLOWER, 3)), "Centred mixes the episodes of a batch"),
        (lambda: Peeks(small()), "reads `instance`"),
        (Subclassed, r"Subclassed has a step\(\) of its own"),
    ],
)
def test_what_cannot_be_reproduced_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        makespans(serve, make())


def test_a_wrapper_sees_its_own_settings_and_leaves_the_callers_thread_alone():
    seen = []

    class Spy(gym.Wrapper):
        @torch.no_grad()
        def step(self, action):
            result = self.env.step(action)
            seen.append((self.unwrapped.source.releases.horizon, result[1]))
            return result

    env = small()
    bound = baselines.as_policy(lambda _: 0, Spy(small(horizon=50, reward="ratio"))).bind(env)
    env.reset(seed=0)
    env.step(bound.predict()[0])
    assert torch.is_grad_enabled()
    assert ThreadPoolExecutor(1).submit(bound.predict).result()[0] == 0
    assert seen == [(50, 0)]


@pytest.mark.parametrize("kind", [PPO, DQN])
def test_a_zip_is_refused_only_if_its_observations_were_normalised(kind):
    for norm_obs in (False, True):
        envs = VecNormalize(DummyVecEnv([small]), norm_obs=norm_obs)
        model = kind("MultiInputPolicy", envs, **{"buffer_size": 99} if kind is DQN else SMALL)
        model.learn(32).save("mine.zip")
        if norm_obs:
            with pytest.raises(ValueError, match="VecNormalize"):
                makespans("sb3:mine.zip")
        else:
            assert makespans("sb3:mine.zip", episodes=3) == makespans(model, episodes=3)


@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_torch_modules_play_also_as_scripts():
    class Greedy(torch.nn.Linear):
        def forward(self, seen):
            return super().forward(seen).argmax()

    module, env = Greedy(734, 14), small(interface="candidates")
    wanted = makespans(lambda seen: int(module(torch.from_numpy(seen))), env)
    assert makespans(module, env) == wanted
    assert makespans(torch.jit.trace(module, torch.zeros(734)), env, workers=2) == wanted
    with pytest.raises(ValueError, match="must return one action"):
        makespans(torch.nn.Linear(734, 14), env)
