"""Training for the decision: PPO adjusts an accurate predictor to lower a policy's ratio."""

import copy
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import Tensor, nn

from baselines import Policy, run
from oltsp_env.generators.sources import Source
from oltsp_env.progress import progress_bar
from training.learning import TRAINING_SEEDS, one_thread
from training.predictors.learned import LearnedPredictor
from training.predictors.model import AnchorModel, CoordinateModel, PlaceModel
from training.predictors.prediction_env import PredictionEnv

# How far trial predictions stray from the model's own, in units of the typical distance.
_EXPLORATION = 0.04
_ROLLOUT, _CHECKPOINTS = 256, 4


def train_for_decision(
    accurate: LearnedPredictor, source: Source, policy: Policy, episodes: int, seed: int
) -> LearnedPredictor:
    tuned = replace(accurate, model=copy.deepcopy(accurate.model), history=dict(accurate.history))
    anchors = tuned.model.anchors.numpy() if isinstance(tuned.model, AnchorModel) else None
    env = _AgainstStart(PredictionEnv(source, policy, anchors), accurate)
    ppo = PPO(
        _PredictorPolicy,
        env,
        learning_rate=3e-4,
        n_steps=_ROLLOUT,
        batch_size=128,
        n_epochs=2,
        vf_coef=0.0,
        policy_kwargs={"model": tuned.model},
        seed=seed,
        device="cpu",
    )
    assert ppo.env is not None
    ppo.env.seed(TRAINING_SEEDS + seed)
    first_step = max(tuned.history, default=0)
    with progress_bar("Tuning", episodes) as advance, one_thread():

        def count(*_: Any) -> bool:
            advance(1)
            return True

        for _ in range(_CHECKPOINTS):
            ppo.learn(-(-episodes // _CHECKPOINTS), count, reset_num_timesteps=False)
            tuned.remember(first_step + ppo.num_timesteps)
    return tuned


class _AgainstStart(gym.Wrapper):
    """Pays the gain over the accurate predictor on the same instance, which cancels its luck."""

    def __init__(self, env: PredictionEnv, start: LearnedPredictor) -> None:
        super().__init__(env)
        self._base, self._start = env, start

    def step(self, action: np.ndarray) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self._base.step(action)
        instance = self._base.instance
        if instance.context is not None:
            instance = instance.replace(predictions=self._start.predict(instance.context))
        makespan = info["makespan"] or np.nan
        gain = reward * (1 - run(self._base.policy, instance).makespan / makespan)
        return observation, gain if np.isfinite(gain) else 0.0, terminated, truncated, info


class _PredictorPolicy(ActorCriticPolicy):
    """Its likeliest action is the model's prediction. The paired reward needs no critic."""

    def __init__(self, *arguments: Any, model: PlaceModel, **named: Any) -> None:
        named |= {
            "net_arch": [],
            "ortho_init": False,
            "features_extractor_class": _ActionParameters,
            "features_extractor_kwargs": {"model": model},
            "log_std_init": float(np.log(_EXPLORATION * model.unit.item())),
        }
        super().__init__(*arguments, **named)
        self.add_module("action_net", nn.Identity())
        self.add_module("value_net", _Zero())


class _ActionParameters(BaseFeaturesExtractor):
    def __init__(self, observation_space: gym.Space, model: PlaceModel) -> None:
        super().__init__(observation_space, features_dim=1)
        self.model = model

    def forward(self, observation: Tensor) -> Tensor:
        context = observation.unflatten(1, (-1, self.model.features))
        if isinstance(self.model, CoordinateModel):
            return self.model.points(context).float().flatten(1)
        assert isinstance(self.model, AnchorModel)
        return -self.model.expected_distances(context).flatten(1) / _EXPLORATION


class _Zero(nn.Module):
    def forward(self, rows: Tensor) -> Tensor:
        return torch.zeros(len(rows), 1)
