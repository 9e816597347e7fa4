"""What decides the outcome of a training run, and the model that carries it out."""

import os
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from oltsp_env.generators.sources import InstanceStream, Source
from training.agents.adapter import VecEnvAdapter
from training.agents.sb3_policy import CandidatePolicy, EquivariantPolicy
from training.agents.storage import LOCAL
from training.learning import TRAINING_SEEDS

ENVIRONMENTS, _ROLLOUT_STEPS = 256, 16
# The learning rate falls evenly, to this share of what it was.
_LAST_RATE = 0.02
# With a reward in hindsight, what a step did shows soon.
_TRACE = 0.6
_SAMPLED = 1000


@dataclass(frozen=True)
class Plan:
    """`command` tells one run from another, and `kind` names the network."""

    source: Source
    steps: int
    seed: int
    command: str
    kind: str = LOCAL
    device: str = "cpu"
    width: int = 48
    rounds: int = 3
    learning_rate: float = 1.2e-3
    batch_size: int = 256
    start_from: str | os.PathLike[str] | None = None
    imitate: Any = None
    imitation_steps: int = 20_000


def make_model(plan: Plan, steps_done: int = 0) -> Any:
    share_left = 1 - steps_done / plan.steps
    settings: dict[str, Any] = {
        "learning_rate": lambda left: plan.learning_rate * max(left * share_left, _LAST_RATE),
        "n_steps": _ROLLOUT_STEPS,
        "batch_size": plan.batch_size,
        "n_epochs": 1,
        "gamma": 1.0,  # Any discount would reward putting off the cost of waiting.
        "gae_lambda": _TRACE,
        "ent_coef": 0.005,
        "seed": plan.seed,
        "device": _usable(plan.device),
    }
    own: dict[str, Any] = {"width": plan.width, "rounds": plan.rounds}
    model: Any
    if plan.kind == LOCAL:
        _refuse_if_nothing_to_decide(plan.source)
        # Its agents play with or without predicted times, and so take no notice of them.
        own |= {"predicted_times": False, "optimizer_kwargs": {"eps": 1e-5, "fused": True}}
        model = PPO(CandidatePolicy, _envs(plan, "candidates"), policy_kwargs=own, **settings)
    else:
        envs = _envs(plan, "requests")
        model = MaskablePPO(EquivariantPolicy, envs, policy_kwargs=own, **settings)
    model.env.seed(TRAINING_SEEDS * (1 + steps_done) + plan.seed)
    return model


def _envs(plan: Plan, interface: str) -> VecEnvAdapter:
    options = {"interface": interface, "reward": "hindsight", "autoreset_mode": "SameStep"}
    envs = gym.make_vec("OLTSP-Instances-v0", ENVIRONMENTS, kind=plan.source, **options)  # type: ignore[arg-type]
    return VecEnvAdapter(envs)


def _refuse_if_nothing_to_decide(source: Source) -> None:
    runs = InstanceStream.seeded(source, TRAINING_SEEDS).take(_SAMPLED)
    if not any(batch.releases.any() for batch, *_ in runs):
        raise ValueError("there is nothing to learn: every request appears at time 0")


def _usable(device: str) -> str:
    """Stable-Baselines3 would fall back on the CPU without a word."""
    try:
        torch.zeros(1, device="cpu" if device == "auto" else device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"the device {device!r} cannot be used: {cause}") from None
    return device
