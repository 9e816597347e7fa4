"""Every policy that the command can name, the learned ones included."""

import os
from pathlib import Path

from baselines import Policy, make_policy
from baselines.names import NAMES


def load_policy(name: str | os.PathLike[str], seed: int = 0) -> Policy:
    """The policy in a checkpoint, or any that `baselines.make_policy` knows."""
    name = os.fspath(name)
    if name in NAMES:
        return make_policy(name, seed)
    if not Path(name).exists():
        raise ValueError(
            f"policy must be one of {', '.join(NAMES)}, or a checkpoint's path; got {name!r}"
        )
    from training.agents.learned import LearnedPolicy, load_network

    return LearnedPolicy(load_network(Path(name)))
