"""Finding the wrappers whose observations depend on something that a scored episode lacks."""

import copy
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from baselines.models.model_episode import ModelEpisode
from baselines.models.vector_wrappers import Batched
from baselines.models.wrappers import layers, names_of
from baselines.repeatability.seeding import borrowed_generators, seed_shared_generators
from oltsp_env.envs.options import HINDSIGHT
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.simulator.episode import Episode

_STEPS = 12
_OTHER_REWARDS = -0.7, 0.3


def check_reproducible(stack: gym.Env) -> None:
    """Raise `ValueError` if a model's wrappers cannot give in evaluation what it saw in training.

    `stack` is the model's environment inside its wrappers. An evaluation plays one episode at a
    time and hides the future, so two kinds of wrapper are refused. One puts the reward into the
    observation while `reward="hindsight"`, a reward that is computed from future requests. The
    other is a vector wrapper that makes one episode's observation depend on the other episodes of
    its batch.

    To detect them, a few steps are replayed with other rewards, or with other observations in the
    rest of the batch. The model's observations must stay the same.
    """
    mirror: Any = stack.unwrapped
    if stack is mirror:
        return
    if mirror.options.reward == HINDSIGHT:
        for reward in _OTHER_REWARDS:
            other: Any = copy.deepcopy(stack)
            other.unwrapped.stand_in_reward = reward
            if _differ(stack, other):
                names = ", ".join(names_of(stack))
                raise ValueError(
                    f"one of the wrappers ({names}) shows the model its reward, and "
                    f"reward={HINDSIGHT!r} reads the future: train with another, or hide it"
                )
    for depth, layer in enumerate(layers(stack)):
        if isinstance(layer, Batched) and layer.tiles.num_envs > 1:
            other = copy.deepcopy(stack)
            list(layers(other))[depth].tiles.others_lag = True
            if _differ(stack, other):
                raise ValueError(
                    f"{layer.name} mixes the episodes of a batch, so it cannot play one alone"
                )


def _differ(stack: gym.Env, other: gym.Env) -> bool:
    """Say whether two wrapped environments give different observations for the same random actions.

    Both play the same seeded instance, for about 12 steps at most.
    """
    return not data_equivalence(_observations(stack), _observations(other), exact=True)


def _observations(stack: Any) -> tuple[Any, ...]:
    """Return the observations of a wrapped environment over a short episode of random actions.

    The instance and the actions have fixed seeds. Play stops after about 12 steps, or once all
    requests are served.
    """
    mirror = stack.unwrapped
    seen = []
    actions = copy.deepcopy(stack.action_space)
    actions.seed(0)

    def ask(observation: Any, _: gym.Env) -> Any:
        seen.append(copy.deepcopy(observation))
        return actions.sample()

    [(batch, row, _)] = InstanceStream.seeded(mirror.source, 0).take(1)
    episode = Episode(mirror.source.capacity)
    episode.start(batch, row)
    with borrowed_generators():
        seed_shared_generators(0)
        player = ModelEpisode(ask, stack, episode.view, np.random.default_rng(0))
        while len(seen) < _STEPS and not episode.view.served.all():
            episode.make(player.next_move())
    return tuple(seen)
