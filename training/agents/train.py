"""Training the network with MaskablePPO, in a way that survives being killed."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from oltsp_env.envs.vector import OLTSPVectorEnv
from oltsp_env.generators.sources import Source
from training import checkpoints
from training.agents.adapter import VecEnvAdapter
from training.agents.learned import save_network
from training.agents.regret import RegretReward
from training.agents.sb3_policy import EquivariantPolicy
from training.files import writable
from training.progress import progress_bar

# Training draws from seeds above this, so that no ordinary evaluation seed played a part in it.
TRAINING_SEEDS = 2**40

_RESUME_FORMAT = "oltsp-policy-training"
_ENVIRONMENTS, _ROLLOUT_STEPS = 256, 16
_LEARNING_RATE = 1.2e-3


@dataclass(frozen=True)
class Plan:
    """What decides the outcome of a run. `command` tells one run from another."""

    source: Source
    steps: int
    seed: int
    command: str
    width: int = 48
    rounds: int = 3


def make_model(plan: Plan, steps_done: int = 0) -> MaskablePPO:
    envs = OLTSPVectorEnv(_ENVIRONMENTS, plan.source, autoreset_mode="SameStep")
    share_left = 1 - steps_done / plan.steps
    model = MaskablePPO(
        EquivariantPolicy,
        RegretReward(VecEnvAdapter(envs)),
        learning_rate=lambda left: _LEARNING_RATE * max(left * share_left, 0.02),
        n_steps=_ROLLOUT_STEPS,
        batch_size=256,
        n_epochs=1,
        gamma=1.0,
        gae_lambda=0.8,
        ent_coef=0.005,
        policy_kwargs={"width": plan.width, "rounds": plan.rounds},
        seed=plan.seed,
        device="cpu",
    )
    assert model.env is not None
    model.env.seed(TRAINING_SEEDS * (1 + steps_done) + plan.seed)
    return model


def train_policy(
    plan: Plan, out: Path, log_dir: Path | None = None, save_seconds: float = 30.0
) -> dict[str, Any]:
    """Train, and write the network to `out`.

    Until then the state of the run is kept in `out` + ".resume", from which the same command
    carries on.
    """
    started = time.perf_counter()
    resume = writable(out).with_name(out.name + ".resume")
    tensors, steps_done = _saved_state(resume, plan)
    model = make_model(plan, steps_done)
    policy: Any = model.policy
    if tensors:
        _restore_state(resume, policy, tensors)
    model.set_logger(configure(str(log_dir or out.parent), ["tensorboard"] if log_dir else []))

    def save_state() -> None:
        description = {"command": plan.command, "steps": steps_done + model.num_timesteps}
        checkpoints.write(resume, _RESUME_FORMAT, _state_of(policy), description)

    with progress_bar("Training", plan.steps) as advance:
        advance(steps_done)
        model.learn(plan.steps - steps_done, _Upkeep(advance, save_state, save_seconds))
    report = {"steps": steps_done + model.num_timesteps, "seed": plan.seed}
    save_network(out, policy.network, {"command": plan.command, **report})
    resume.unlink(missing_ok=True)
    return {**report, "resumed_from": steps_done, "seconds": time.perf_counter() - started}


class _Upkeep(BaseCallback):
    """Moves the progress bar, and saves between updates."""

    def __init__(
        self, advance: Callable[[float], None], save: Callable[[], None], seconds: float
    ) -> None:
        super().__init__()
        self._advance, self._save, self._seconds = advance, save, seconds
        self._saved_at = time.monotonic()

    def _on_rollout_start(self) -> None:
        if time.monotonic() - self._saved_at >= self._seconds:
            self._save()
            self._saved_at = time.monotonic()

    def _on_step(self) -> bool:
        self._advance(_ENVIRONMENTS)
        return True


def _saved_state(path: Path, plan: Plan) -> tuple[checkpoints.Tensors, int]:
    if not path.exists():
        return {}, 0
    tensors, description = checkpoints.read(path, _RESUME_FORMAT)
    if description["command"] != plan.command:
        raise ValueError(
            f"{path} holds an unfinished run of another command ({description['command']}); "
            "finish that, delete the file, or choose another --out"
        )
    return tensors, description["steps"]


def _state_of(policy: Any) -> checkpoints.Tensors:
    moments = {
        f"adam/{index}/{name}": value
        for index, state in policy.optimizer.state_dict()["state"].items()
        for name, value in state.items()
    }
    return policy.network.state_dict() | moments


def _restore_state(path: Path, policy: Any, tensors: Mapping[str, torch.Tensor]) -> None:
    weights, optimizer = {}, policy.optimizer.state_dict()
    for key, tensor in tensors.items():
        if key.startswith("adam/"):
            _, index, name = key.split("/")
            optimizer["state"].setdefault(int(index), {})[name] = tensor
        else:
            weights[key] = tensor
    checkpoints.restore(path, policy.network, weights)
    policy.optimizer.load_state_dict(optimizer)
