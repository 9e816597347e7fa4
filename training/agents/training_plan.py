"""The settings that decide the outcome of a training run, and the PPO model that carries it out."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from baselines.models.types import PolicyLike
from baselines.models.wrappers import wrappers_of
from oltsp_env.envs.in_advance import Widths
from oltsp_env.envs.options import CANDIDATES, HINDSIGHT, REQUESTS, WAITING, Options
from oltsp_env.generators.sources import InstanceStream, Source, size_range
from training.agents.adapter import VecEnvAdapter
from training.agents.local_network import INPUTS
from training.agents.sb3_policy import CandidatePolicy, EquivariantPolicy
from training.agents.storage import LOCAL
from training.evaluation.playing.setting import Setting
from training.learning import TRAINING_SEEDS
from training.storage.files import checksum_of

ENVIRONMENTS, _ROLLOUT_STEPS = 256, 16
# The learning rate falls evenly, to this share of what it was.
_LAST_RATE = 0.02
# GAE's λ. It can be low, since with the reward in hindsight a step's effect shows soon.
_TRACE = 0.6
_SAMPLED, _COMPARED = 1000, 100


@dataclass(frozen=True)
class Plan:
    """The settings of one training run. Most are the arguments of `train_policy`.

    `source` draws the instances, `command` is how the run was asked for, and `kind` names the
    network. `options` are those options of the environment that the user chose.
    """

    source: Source
    steps: int
    seed: int
    command: str
    kind: str = LOCAL
    device: str = "cpu"
    options: Mapping[str, Any] = field(default_factory=dict)  # those that the user chose
    width: int = 48
    rounds: int = 3
    learning_rate: float = 1.2e-3
    batch_size: int = 256
    start_from: str | os.PathLike[str] | None = None
    imitate: PolicyLike | None = None
    imitation_steps: int = 20_000
    plans: int = 0

    @cached_property
    def identity(self) -> dict[str, Any]:
        """The settings that decide this training's result, as JSON data.

        They are compared before an interrupted run is resumed. They do not depend on how the
        command or the call that started the run was worded.
        """
        names = "steps", "seed", "width", "rounds", "learning_rate", "batch_size", "plans"
        found = {name: getattr(self, name) for name in names}
        found["options"] = dict(self.options)
        found["instances"] = _checksum_of_instances(self.source, self.options)
        found["start_from"] = self.start_from and checksum_of(Path(self.start_from))
        found["imitate"] = None
        if self.imitate is not None:
            [teacher] = (
                Setting.read(self.source).policy_set(self.imitate, self.seed).members.values()
            )
            name = teacher.name if teacher.is_built_in else teacher.identity["checksum"]
            found["imitate"] = [name, self.imitation_steps]
        return found


def chosen_options(setting: Setting, kind: str) -> dict[str, Any]:
    """Return the environment options, such as `reward`, that the user chose for a training.

    `setting` holds the user's task and options, and `kind` names the network to be trained. An
    option that equals the training's default is left out. The exception is `finish` (whether a
    solver drives after the last release), which is always included if the reward is "wait".

    Raises
    ------
    ValueError
        If the environment has wrappers, or if the network does not read the chosen `interface`
        (the form of observations and actions) or a chosen extra input, such as `context`.
    """
    if setting.env is not None and (wrappers := wrappers_of(setting.env)):
        raise ValueError(
            f"train_policy cannot train inside {type(wrappers[0]).__name__}: pass env.unwrapped, "
            "or train training.CandidatePolicy with Stable-Baselines3 yourself"
        )
    usual = Options.of(HINDSIGHT, interface=CANDIDATES if kind == LOCAL else REQUESTS)
    if setting.given.get("interface", usual.interface) != usual.interface:
        raise ValueError(f"this network reads the interface {usual.interface!r}, and no other")
    # An environment that is already made names only those options that differ from its defaults.
    default = Options.of(setting.options.reward, interface=setting.options.interface)
    default = replace(default, reward=Options.reward)
    chosen = {
        name: bool(value) if name in Widths._fields else value
        for name in ("reward", "finish", "step_limit", "timed_plans", "coordinates", "context")
        if (value := getattr(setting.options, name)) != getattr(usual, name)
        if setting.given.get(name) is not None or value != getattr(default, name)
    }
    if kind != LOCAL and (unread := chosen.keys() & INPUTS):
        raise ValueError(f"this network does not read {min(unread)}")
    if chosen.get("reward") == WAITING:
        chosen["finish"] = setting.options.finish
    return chosen


def _checksum_of_instances(source: Source, options: Mapping[str, object]) -> str:
    """Return a checksum that identifies a source of instances, from 100 drawn with a fixed seed.

    If the source is a fixed list, all its instances count too. The checksum covers each instance's
    space, variant (closed or open), locations, release times and predicted locations. It covers
    predicted times and contexts too if the agent's `options` show them to it. Unlike the source's
    attributes, the instances stay the same from one version of the library to the next.
    """
    drawn = InstanceStream.seeded(source, TRAINING_SEEDS).instances(_COMPARED)
    digest = hashlib.sha256(str(size_range(source)).encode())
    for one in [*drawn, *getattr(source, "instances", ())]:
        digest.update(str((one.closed, one.space)).encode())
        times = one.predicted_releases if options.get("timed_plans") else None
        context = one.context if options.get("context") else None
        for values in (one.locations, one.releases, one.predictions, times, context):
            if values is not None:
                digest.update(values.astype(np.float32).tobytes())
    return digest.hexdigest()


def make_model(plan: Plan, steps_done: int = 0, env_threads: int = 1) -> PPO | MaskablePPO:
    """Build the PPO model and its vector environment for a training run with the settings `plan`.

    `steps_done` is how many steps an interrupted run has already made. The learning rate's decay
    goes on from there, and the instances get another seed. No saved weights are loaded here.
    """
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
        # Unless it is asked to, an agent takes no notice of predicted times, and so needs none.
        own |= {
            "predicted_times": "timed_plans" in plan.options,
            "optimizer_kwargs": {"eps": 1e-5, "fused": True},
        }
        model = PPO(
            CandidatePolicy, _envs(plan, "candidates", env_threads), policy_kwargs=own, **settings
        )
    else:
        envs = _envs(plan, "requests", env_threads)
        model = MaskablePPO(EquivariantPolicy, envs, policy_kwargs=own, **settings)
    model.env.seed(TRAINING_SEEDS * (1 + steps_done) + plan.seed)
    return model


def _envs(plan: Plan, interface: str, threads: int) -> VecEnvAdapter:
    """Build the vector environment that a run trains in, adapted for Stable-Baselines3."""
    options: dict[str, Any] = {
        "interface": interface,
        "reward": "hindsight",
        "autoreset_mode": "SameStep",
    }
    options |= {"plans": plan.plans, "num_threads": threads, **plan.options}
    envs = gym.make_vec("OLTSP-Instances-v0", ENVIRONMENTS, kind=plan.source, **options)
    return VecEnvAdapter(envs)


def _refuse_if_nothing_to_decide(source: Source) -> None:
    """Raise `ValueError` if every request is released at time 0, in 1,000 instances from `source`.

    Such instances are offline problems, in which an agent has no online decision to learn.
    """
    runs = InstanceStream.seeded(source, TRAINING_SEEDS).take(_SAMPLED)
    if not any(batch.releases.any() for batch, *_ in runs):
        raise ValueError("there is nothing to learn: every request appears at time 0")


def _usable(device: str) -> str:
    """Return the name of a PyTorch device, or raise `ValueError` if the device cannot be used.

    Stable-Baselines3 would fall back on the CPU without a word.
    """
    try:
        torch.zeros(1, device="cpu" if device == "auto" else device).cpu()
    except (RuntimeError, AssertionError, ImportError) as error:
        cause = str(error).splitlines()[0]
        raise ValueError(f"the device {device!r} cannot be used: {cause}") from None
    return device
