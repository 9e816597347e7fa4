"""Loading and saving learned policies."""

import itertools
import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import gymnasium as gym

from baselines import Policy, make_policy
from baselines.models.model import own_env, training_record
from baselines.models.types import EnvLike
from baselines.models.wrappers import base_of, wrappers_of
from baselines.names import BUILT_IN, PRETRAINED, SB3
from oltsp_env.envs.space_notes import options_noted_in

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

WEIGHTS = Path(__file__).parents[1] / "weights"
# "pretrained" plays with this network, or with that of "pretrained-timed" if times are predicted.
_WITHOUT_TIMES = "pretrained-v2"


def load_policy(name: str | os.PathLike[str]) -> Policy:
    """Load a trained agent that comes with oltsp, or one from a checkpoint, as a policy.

    Parameters
    ----------
    name
        The name of an agent that comes with oltsp, such as "pretrained", or the path of a
        checkpoint that `train_policy` or `save_policy` wrote. Any other name that
        `baselines.make_policy` takes, such as "la-swag" or "sb3:PATH", works too.

    Returns
    -------
    Policy
        The policy, for `baselines.run`, `compare` or `benchmark`.

    Raises
    ------
    ValueError
        If the file is missing, damaged, or holds something else.

    Examples
    --------
    >>> policy = training.load_policy("pretrained")
    >>> instance = oltsp_env.Instance(oltsp_env.Line(), [1.0], [0.0])
    >>> round(baselines.run(policy, instance).makespan, 6)
    2.0
    """
    name = os.fspath(name)
    if name in BUILT_IN or (":" in name and not os.path.isfile(name)):
        return make_policy(name)
    from training.agents.storage import load_learned

    agent = load_learned(checkpoint_path(name))
    # The shipped agents fall back on Replan while predictions look useless. A user's agent does
    # not, since it may have learned to beat Replan without predictions.
    agent.fallback = name in PRETRAINED and name != "pretrained-v0"
    if name == "pretrained":
        return agent.with_timed(load_learned(checkpoint_path("pretrained-timed")))
    return agent


def checkpoint_path(name: str | os.PathLike[str]) -> Path:
    """Return the checkpoint file of an agent that comes with oltsp, or any other name as a path."""
    name = _WITHOUT_TIMES if name == "pretrained" else os.fspath(name)
    return WEIGHTS / f"{name}.safetensors" if name in PRETRAINED else Path(name)


def save_policy(
    model: "BaseAlgorithm | BasePolicy", path: str | os.PathLike[str], env: EnvLike | None = None
) -> None:
    """Save a Stable-Baselines3 model, with the settings needed to evaluate it as it was trained.

    Parameters
    ----------
    model
        The Stable-Baselines3 algorithm, such as a `PPO`. For a checkpoint, its policy is enough.
    path
        A name that ends in ".zip" takes any model, with its task, its wrappers and the statistics
        of `VecNormalize`. The policy is then named "sb3:PATH", and `PPO.load` opens the file too.
        Any other name gives a checkpoint without code, which takes only a model with a
        `CandidatePolicy` or an `EquivariantPolicy`.
    env
        The environment that the model was trained in, if the model no longer holds it.

    Raises
    ------
    ValueError
        If the model does not fit in a checkpoint, or its environment cannot be stored. The message
        names a zip that holds the model, so nothing is lost.

    Examples
    --------
    >>> from stable_baselines3 import PPO
    >>> env = gym.make("OLTSP-Ring-v0", interface="candidates")
    >>> model = PPO(training.CandidatePolicy, env)
    >>> training.save_policy(model, "agent.safetensors")
    >>> isinstance(training.load_policy("agent.safetensors"), baselines.Policy)
    True
    """
    from training.agents.sb3_policy import CandidatePolicy, EquivariantPolicy
    from training.agents.storage import save_network
    from training.agents.zipped import save_zip

    path = Path(path)
    policy = getattr(model, "policy", model)
    if env is None:
        env = own_env(model)
    elif isinstance(env, str):
        env = gym.make(env)
    if path.suffix.lower() == ".zip" and hasattr(model, "get_env"):
        save_zip(cast("BaseAlgorithm", model), path, env)
        return
    if not isinstance(policy, CandidatePolicy | EquivariantPolicy):
        raise ValueError(
            "a checkpoint takes a model with a CandidatePolicy or an EquivariantPolicy, not a "
            f"{type(policy).__name__}; {_rescue(model, path, env)}"
        )
    about: dict[str, Any] = {"steps": getattr(model, "num_timesteps", None)}
    has_candidates = isinstance(policy, CandidatePolicy)
    if not has_candidates:
        about["sizes"] = [1, gym.spaces.flatdim(policy.action_space) // 2 - 1]
    finish = options_noted_in(policy.action_space).get("finish", has_candidates)
    if env is not None:
        finish = base_of(env).options.finish
        about |= training_record(model, env).to_dict()
    if finish or has_candidates:
        about["finish"] = finish
    save_network(path, policy.network, about)
    if env is not None and (names := [type(one).__name__ for one in wrappers_of(env)]):
        warnings.warn(
            f"a checkpoint holds no wrappers, so {path} plays without {', '.join(names)}. "
            "A name that ends in .zip keeps them",
            stacklevel=2,
        )


def _rescue(model: "BaseAlgorithm | BasePolicy", path: Path, env: EnvLike | None) -> str:
    """Save a model as a new zip beside `path`, since a safetensors checkpoint cannot hold it.

    Return a sentence that names the zip, for the caller's error message. A policy network without
    its Stable-Baselines3 algorithm cannot be zipped, so then nothing is saved, and the sentence
    only gives advice.
    """
    from training.agents.zipped import save_zip

    if not hasattr(model, "get_env"):
        return f"save the whole model as a .zip, and name it {SB3}PATH"
    names = (path.with_name(f"{path.stem}{f'-{k}' * bool(k)}.zip") for k in itertools.count())
    free = next(name for name in names if not name.exists())
    save_zip(cast("BaseAlgorithm", model), free, env)
    return f"any other is a zip that is named {SB3}PATH, so this one has been written: {SB3}{free}"
