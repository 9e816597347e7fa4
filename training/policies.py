"""Loading and saving learned policies."""

import os
from pathlib import Path
from typing import Any

from gymnasium import spaces

from baselines import Policy, as_policy, make_policy
from baselines.names import BUILT_IN, PRETRAINED, SB3
from oltsp_env.readers.text import naming

WEIGHTS = Path(__file__).with_name("weights")


def load_policy(name: str | os.PathLike[str]) -> Policy:
    """The agent "pretrained" or "pretrained-v0", or one in a checkpoint. Other names work too.

    Raises
    ------
    ValueError
        If the file is missing, damaged, or holds something else.
    """
    name = os.fspath(name)
    if name in BUILT_IN or (":" in name and not name.startswith(SB3) and not os.path.isfile(name)):
        return make_policy(name)
    if name.startswith(SB3):
        from training.agents.zipped import load_zip

        model = load_zip(Path(name.removeprefix(SB3)))
        with naming(Path(name)):
            return as_policy(model)
    from training.agents.storage import load_learned

    agent = load_learned(WEIGHTS / f"{name}.safetensors" if name in PRETRAINED else Path(name))
    # An agent of the user's may have learned to beat Replan without predictions. This one has not.
    agent.fallback = name == "pretrained"
    return agent


def save_policy(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model that was trained with `EquivariantPolicy` as a checkpoint, which has no pickle.

    Raises
    ------
    ValueError
        If the model has another kind of network.
    """
    from training.agents.sb3_policy import EquivariantPolicy
    from training.agents.storage import save_network

    policy = getattr(model, "policy", model)
    if not isinstance(policy, EquivariantPolicy):
        raise ValueError(
            f"save_policy takes a model with an EquivariantPolicy, not a {type(policy).__name__}; "
            f"save any other with model.save(PATH), and name it {SB3}PATH"
        )
    capacity = spaces.flatdim(policy.action_space) // 2 - 1
    about = {"steps": getattr(model, "num_timesteps", None), "sizes": [1, capacity]}
    save_network(Path(path), policy.network, about)
