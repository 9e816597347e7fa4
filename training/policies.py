"""Loading learned policies."""

import os
from pathlib import Path

from baselines import Policy, make_policy
from baselines.names import NAMES, PRETRAINED, SHIELD

PRETRAINED_PATH = Path(__file__).with_name("weights") / "pretrained.safetensors"


def load_policy(name: str | os.PathLike[str]) -> Policy:
    """The shipped agent, "pretrained", or the one in a checkpoint. Other names work too.

    Raises
    ------
    ValueError
        If the file is missing, damaged, or holds something else.
    """
    name = os.fspath(name)
    if name in NAMES or name.startswith(SHIELD):
        return make_policy(name)
    from training.agents.learned import LearnedPolicy, load_network

    return LearnedPolicy(load_network(PRETRAINED_PATH if name == PRETRAINED else Path(name)))
