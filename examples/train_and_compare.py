"""Train PPO on fifty requests in a script of your own, and compare it with LA-SWAG and Replan.

Usage: python examples/train_and_compare.py [STEPS]
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO

import training

TASK = "oltsp_env:OLTSP-Euclidean50-v0"

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
envs = gym.make_vec(
    TASK, 256, interface="candidates", reward="hindsight", autoreset_mode="SameStep"
)
model = PPO(
    training.CandidatePolicy,  # or "MlpPolicy"
    training.VecEnvAdapter(envs),
    n_steps=16,
    batch_size=256,
    n_epochs=1,
    gamma=1,
    gae_lambda=0.6,
    ent_coef=0.005,
    learning_rate=lambda left: 1.2e-3 * left,
    seed=1,
)
model.learn(steps)
model.save("mine.zip")  # Commands know it as sb3:mine.zip.

print(training.benchmark({"mine": model}, TASK, episodes=50))
