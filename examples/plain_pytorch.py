"""Train an agent with nothing but PyTorch and the vector environment, and compare it.

Usage: python examples/plain_pytorch.py [STEPS]
"""

import sys
from collections.abc import Iterator

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import training

ENVIRONMENTS, ROLLOUT, DISCOUNT = 64, 8, 0.6
OPTIONS = {"interface": "candidates", "reward": "hindsight", "autoreset_mode": "SameStep"}


class Agent(nn.Sequential):
    """Gives a score for each action, and then the value of the state."""

    def __init__(self, inputs: int, actions: int) -> None:
        super().__init__(nn.Linear(inputs, 128), nn.ReLU(), nn.Linear(128, actions + 1))

    @torch.no_grad()
    def act(self, observation: np.ndarray) -> int:
        return int(self(torch.from_numpy(observation))[:-1].argmax())


def learn(envs: gym.vector.VectorEnv, agent: Agent, seed: int) -> Iterator[int]:
    """Advantage actor-critic. Yields the number of steps after each update."""
    optimizer = torch.optim.Adam(agent.parameters(), 1e-3)
    observations, steps = torch.from_numpy(envs.reset(seed=seed)[0]), 0
    while True:
        rollout = []
        for _ in range(ROLLOUT):
            outputs = agent(observations)
            choice = torch.distributions.Categorical(logits=outputs[:, :-1])
            actions = choice.sample()
            seen, rewards, ended, _, _ = envs.step(actions.numpy())
            observations = torch.from_numpy(seen)
            rollout.append((choice, actions, outputs[:, -1], rewards, ended))
        loss, future = torch.zeros(()), agent(observations)[:, -1].detach()
        for choice, actions, values, rewards, ended in reversed(rollout):
            future = torch.tensor(rewards).float() + DISCOUNT * future * torch.tensor(~ended)
            advantages = future - values
            gain = advantages.detach() * choice.log_prob(actions) + 0.01 * choice.entropy()
            loss = loss + (advantages**2 / 2 - gain).mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        steps += ROLLOUT * envs.num_envs
        yield steps


if __name__ == "__main__":
    wanted = int(sys.argv[1]) if len(sys.argv) > 1 else 500_000
    envs = gym.make_vec("oltsp_env:OLTSP-Flower-v0", ENVIRONMENTS, **OPTIONS)
    agent = Agent(envs.single_observation_space.shape[0], envs.single_action_space.n)
    next(steps for steps in learn(envs, agent, seed=1) if steps >= wanted)
    policies = {"mine": agent.act, "la-swag": "la-swag", "replan": "replan"}
    print(training.compare(policies, envs, episodes=200, seed=0))
