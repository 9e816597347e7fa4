"""Train MaskablePPO in a script of your own, and compare it with LA-SWAG and Replan.

Usage: python examples/train_and_compare.py [STEPS]
"""

import sys

import gymnasium as gym
from sb3_contrib import MaskablePPO

import training

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
envs = gym.make_vec("oltsp_env:OLTSP-Flower-v0", num_envs=64, autoreset_mode="SameStep")
model = MaskablePPO(
    training.EquivariantPolicy,  # or "MultiInputPolicy"
    training.VecEnvAdapter(envs),
    gamma=1,  # The return is then minus the makespan.
    n_steps=32,
    batch_size=256,
    n_epochs=2,
    learning_rate=1e-3,
    seed=1,
)
model.learn(steps)

# Seed 0 draws other instances than the training's seed 1 did.
policies = {"mine": model, "la-swag": "la-swag", "replan": "replan"}
print(training.compare(policies, env="OLTSP-Flower-v0", episodes=100, seed=0))
training.save_policy(model, "mine.safetensors")
