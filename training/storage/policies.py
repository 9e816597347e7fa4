"""Loading and saving learned policies."""

import itertools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gymnasium import spaces

from baselines import Policy, make_policy
from baselines.names import BUILT_IN, PRETRAINED, SB3
from oltsp_env.envs.training_record import options_noted_in

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

WEIGHTS = Path(__file__).parents[1] / "weights"
_NEWEST = "pretrained-v2"


def load_policy(name: str | os.PathLike[str]) -> Policy:
    """A shipped agent, such as "pretrained", or one in a checkpoint. Other names work too.

    Raises
    ------
    ValueError
        If the file is missing, damaged, or holds something else.
    """
    name = os.fspath(name)
    if name in BUILT_IN or (":" in name and not os.path.isfile(name)):
        return make_policy(name)
    from training.agents.storage import load_learned

    agent = load_learned(checkpoint_path(name))
    # An agent of the user's may have learned to beat Replan without predictions. These have not.
    agent.fallback = name in PRETRAINED and name != "pretrained-v0"
    return agent


def checkpoint_path(name: str | os.PathLike[str]) -> Path:
    """The file of a shipped agent's name, or else the path itself."""
    name = _NEWEST if name == "pretrained" else os.fspath(name)
    return WEIGHTS / f"{name}.safetensors" if name in PRETRAINED else Path(name)


def save_policy(model: "BaseAlgorithm | BasePolicy", path: str | os.PathLike[str]) -> None:
    """Write a model with `CandidatePolicy` or `EquivariantPolicy` as a checkpoint, without pickles.

    Raises
    ------
    ValueError
        If the model has another kind of network. It is then saved as a zip, so it is not lost.
    """
    from training.agents.sb3_policy import CandidatePolicy, EquivariantPolicy
    from training.agents.storage import save_network

    policy = getattr(model, "policy", model)
    if not isinstance(policy, CandidatePolicy | EquivariantPolicy):
        raise ValueError(
            "save_policy takes a model with a CandidatePolicy or an EquivariantPolicy, not a "
            f"{type(policy).__name__}; {_rescue(model, Path(path))}"
        )
    about: dict[str, Any] = {"steps": getattr(model, "num_timesteps", None)}
    has_candidates = isinstance(policy, CandidatePolicy)
    if not has_candidates:
        about["sizes"] = [1, spaces.flatdim(policy.action_space) // 2 - 1]
    finish = options_noted_in(policy.action_space).get("finish", has_candidates)
    if finish or has_candidates:
        about["finish"] = finish
    save_network(Path(path), policy.network, about)


def _rescue(model: Any, path: Path) -> str:
    if not hasattr(model, "get_env"):
        return f"save any other with model.save(PATH), and name it {SB3}PATH"
    names = (path.with_name(f"{path.stem}{f'-{k}' * bool(k)}.zip") for k in itertools.count())
    free = next(name for name in names if not name.exists())
    model.save(free)
    return f"any other is named {SB3}PATH, so model.save has written this one: {SB3}{free}"
