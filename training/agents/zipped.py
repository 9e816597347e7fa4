"""Models that Stable-Baselines3 saved. Its zip files hold pickles, so loading one runs its code."""

import io
import json
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import Any

from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO

from oltsp_env.readers.text import naming
from training.files import content_of

# The algorithms that share a kind of policy also share its `predict`.
_BY_MODULE: dict[str, Any] = {
    "maskable": MaskablePPO,
    "recurrent": RecurrentPPO,
    "qrdqn": QRDQN,
    "dqn": DQN,
}


def load_zip(path: Path) -> Any:
    """Like `model.save`, this adds ".zip" to a name that lacks it."""
    if not path.is_file():
        path = path.with_name(path.name + ".zip") if path.suffix != ".zip" else path
    with naming(path):
        return _load(content_of(path))


@lru_cache(maxsize=4)
def _load(content: bytes) -> Any:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            data = json.loads(archive.read("data"))
        if "Maskable" in json.dumps(data.get("rollout_buffer_class", "")):
            return MaskablePPO.load(io.BytesIO(content), device="cpu")
        module = data["policy_class"]["__module__"]
    except (zipfile.BadZipFile, KeyError):
        raise ValueError("the file is damaged, or is not a Stable-Baselines3 model") from None
    is_on_policy = "n_steps" in data and "buffer_size" not in data
    known = (kind for part, kind in _BY_MODULE.items() if part in module)
    return next(known, PPO if is_on_policy else DQN).load(io.BytesIO(content), device="cpu")
