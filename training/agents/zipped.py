"""Models that Stable-Baselines3 saved. Its zip files hold pickles, so loading one runs its code."""

import io
from functools import lru_cache
from pathlib import Path
from typing import Any

from sb3_contrib import ARS, QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.buffers import DictRolloutBuffer, RolloutBuffer
from stable_baselines3.common.save_util import load_from_zip_file

from oltsp_env.readers.text import naming
from training.storage.files import content_of

# The algorithms that share a kind of policy also share its `predict`. Subclasses come first.
_ALGORITHMS: list[Any] = [RecurrentPPO, MaskablePPO, PPO, QRDQN, DQN, ARS]


def load_zip(path: Path) -> Any:
    """Like `model.save`, this adds ".zip" to a name that lacks it."""
    if not path.is_file():
        path = path.with_name(path.name + ".zip") if path.suffix != ".zip" else path
    with naming(path):
        return _load(content_of(path))


@lru_cache(maxsize=4)
def _load(content: bytes) -> Any:
    try:
        data: Any = load_from_zip_file(io.BytesIO(content), device="cpu")[0]
        network, buffer = data["policy_class"], data.get("rollout_buffer_class")
    except (ValueError, KeyError, TypeError):
        raise ValueError("the file is damaged, or is not a Stable-Baselines3 model") from None
    for algorithm in _ALGORITHMS:
        if issubclass(network, tuple(algorithm.policy_aliases.values())):
            # A network that takes masks may have been trained without.
            is_plain = algorithm is MaskablePPO and buffer in (RolloutBuffer, DictRolloutBuffer)
            return (PPO if is_plain else algorithm).load(io.BytesIO(content), device="cpu")
    raise ValueError(
        f"no algorithm is known for a {network.__name__}: load it in a function of your own, and "
        "name that as FILE.py:NAME"
    )
