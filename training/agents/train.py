"""Training the network with MaskablePPO, in a way that survives being killed."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from sb3_contrib import MaskablePPO
from stable_baselines3.common.callbacks import BaseCallback, ConvertCallback, EveryNTimesteps
from stable_baselines3.common.logger import configure

from baselines import make_policy, run
from oltsp_env import Instance
from oltsp_env.envs.vector import OLTSPVectorEnv
from oltsp_env.generators.sources import InstanceStream, Source
from training import checkpoints
from training.agents.adapter import VecEnvAdapter
from training.agents.imitation import imitate
from training.agents.learned import FORMAT, LearnedPolicy, save_network
from training.agents.network import Network
from training.agents.regret import RegretReward
from training.agents.sb3_policy import EquivariantPolicy
from training.files import writable
from training.learning import TRAINING_SEEDS
from training.progress import progress_bar

_LARGEST_SCORED = 16  # Beyond this, the optima would take longer than the training.
_RESUME_FORMAT = "oltsp-policy-training"
_ENVIRONMENTS, _ROLLOUT_STEPS = 256, 16
_VALIDATION_EPISODES, _VALIDATIONS = 100, 10


@dataclass(frozen=True)
class Plan:
    """What decides the outcome of a run. `command` tells one run from another."""

    source: Source
    steps: int
    seed: int
    command: str
    width: int = 48
    rounds: int = 3
    learning_rate: float = 1.2e-3
    batch_size: int = 256
    start_from: Path | None = None
    imitate: str | None = None
    imitation_steps: int = 20_000


def make_model(plan: Plan, steps_done: int = 0) -> MaskablePPO:
    envs = OLTSPVectorEnv(_ENVIRONMENTS, plan.source, autoreset_mode="SameStep")
    share_left = 1 - steps_done / plan.steps
    model = MaskablePPO(
        EquivariantPolicy,
        RegretReward(VecEnvAdapter(envs)),
        learning_rate=lambda left: plan.learning_rate * max(left * share_left, 0.02),
        n_steps=_ROLLOUT_STEPS,
        batch_size=plan.batch_size,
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
    else:
        _warm_start(policy.network, plan)
    origin = checkpoints.read(plan.start_from, FORMAT)[1] if plan.start_from else None
    stream = InstanceStream.seeded(plan.source, TRAINING_SEEDS - 1 - plan.seed)
    held_out = stream.instances(_VALIDATION_EPISODES)
    model.set_logger(configure(str(log_dir or out.parent), ["tensorboard"] if log_dir else []))

    def save_state() -> None:
        description = {"command": plan.command, "steps": steps_done + model.num_timesteps}
        checkpoints.write(resume, _RESUME_FORMAT, _state_of(policy), description)

    def validate() -> dict[str, float]:
        scores = _validate(policy.network, held_out)
        for name, score in scores.items():
            model.logger.record(f"validation/{name}", score)
        return scores

    with progress_bar("Training", plan.steps) as advance:
        advance(steps_done)
        callbacks: list[BaseCallback] = [_Upkeep(advance, save_state, save_seconds)]
        if log_dir:
            every = max(plan.steps // _VALIDATIONS, 1)
            callbacks.append(EveryNTimesteps(every, ConvertCallback(lambda *_: bool(validate()))))
        model.learn(plan.steps - steps_done, callbacks)
    report: dict[str, Any] = {"steps": steps_done + model.num_timesteps, "seed": plan.seed}
    save_network(out, policy.network, {"command": plan.command, **report, "started_from": origin})
    resume.unlink(missing_ok=True)
    report |= {"resumed_from": steps_done, "validation": validate()}
    model.logger.dump(model.num_timesteps)
    model.logger.close()
    return {**report, "seconds": time.perf_counter() - started}


def _warm_start(network: Network, plan: Plan) -> None:
    if plan.start_from is not None:
        checkpoints.restore(plan.start_from, network, checkpoints.read(plan.start_from, FORMAT)[0])
    if plan.imitate is not None:
        teacher = make_policy(plan.imitate, plan.seed, getattr(plan.source, "releases", None))
        stream = InstanceStream.seeded(plan.source, TRAINING_SEEDS + plan.seed)
        imitate(network, teacher, stream, plan.imitation_steps)


def _validate(network: Network, instances: list[Instance]) -> dict[str, float]:
    """The network's best allowed actions, on instances that training never draws."""
    results = [run(LearnedPolicy(network), instance) for instance in instances]
    scores = {"mean_makespan": fmean(result.makespan for result in results)}
    if max(instance.n for instance in instances) <= _LARGEST_SCORED:
        scores["mean_ratio"] = fmean(result.ratio for result in results)
    return scores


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
