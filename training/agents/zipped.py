"""Stable-Baselines3 models as zips. A zip holds pickles, so loading one runs its code.

`save_zip` adds members for the model's environment, which Stable-Baselines3 itself passes over.
"""

import io
import json
import pickle
import sys
import zipfile
from functools import lru_cache
from pathlib import Path
from typing import Any

from sb3_contrib import ARS, QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import DictRolloutBuffer, RolloutBuffer
from stable_baselines3.common.save_util import load_from_zip_file

from baselines import Policy, as_policy, run
from baselines.models.model import policy_for, training_record
from baselines.models.types import EnvLike
from baselines.models.wrappers import Offer, base_of
from baselines.playing.notices import collected_notices
from baselines.repeatability.seeding import borrowed_generators
from oltsp_env import checks
from oltsp_env.files import replacing
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.readers.text import naming
from oltsp_env.tasks.training_record import TrainingRecord
from training.evaluation.playing.pickling import packed
from training.storage.environments import environment_as_data, environment_from
from training.storage.files import content_of

FORMAT, VERSION = "oltsp-model", 1
_HEAD, _ALGORITHM, _WRAPPER = "oltsp/task.json", "oltsp/algorithm.pickle", "oltsp/wrapper-{}.pickle"
_PYTHON = "{}.{}".format(*sys.version_info)
_TRIED_REQUESTS = 3
_DAMAGED = "the file is damaged, or is not a Stable-Baselines3 model"
# The algorithms that share a kind of policy also share its `predict`. Subclasses come first.
_ALGORITHMS: list[type[BaseAlgorithm]] = [RecurrentPPO, MaskablePPO, PPO, QRDQN, DQN, ARS]


def save_zip(model: BaseAlgorithm, path: Path, env: EnvLike | None) -> None:
    """Write a Stable-Baselines3 model to a zip, together with its environment and wrappers.

    As a check, the environment is first loaded back, and the model plays a short episode in it.

    Raises
    ------
    ValueError
        If the environment cannot be stored. The model is then written as a plain zip.
    """
    model.save(plain := io.BytesIO())
    content = plain.getvalue()
    try:
        content = _with_environment(content, model, env)
    except Exception as error:
        raise ValueError(
            f"{path} holds the model alone, since its environment cannot be stored: {error}"
        ) from error
    finally:
        with replacing(path) as draft:
            draft.write_bytes(content)


def load_zip(path: Path, offer: Offer, deterministic: bool = True) -> Policy:
    """Load a Stable-Baselines3 zip as a policy.

    If the zip holds no environment, the model plays in `offer.env`, or failing that in one that is
    guessed from its spaces. If there is no file at `path`, a missing ".zip" is added to the name,
    as `model.save` does.
    """
    if not path.is_file():
        path = path.with_name(path.name + ".zip") if path.suffix != ".zip" else path
    with naming(path):
        model, env, record = _load(content_of(path))
    if env is None:
        return policy_for(model, offer, deterministic)
    policy: Any = as_policy(model, env, deterministic)
    policy.trained_on = record
    return policy


def _with_environment(plain: bytes, model: BaseAlgorithm, env: EnvLike | None) -> bytes:
    """Return the bytes of the model's zip `plain`, with the environment and its wrappers added.

    As a check, the new zip is loaded back, and the model plays a short episode in the loaded
    environment. This raises an error if that fails, or if `env` is None.
    """
    if env is None:
        raise ValueError("the model holds none, so pass it as env")
    as_policy(model, env)  # It refuses what cannot be reproduced.
    description, wrappers = environment_as_data(env)
    pickles = {_WRAPPER.format(k): data for k, data in enumerate(wrappers)}
    pickles[_ALGORITHM] = packed(type(model))
    head = {"format": FORMAT, "version": VERSION, **description}
    head |= training_record(model, env).to_dict()
    if any(b"marshal" in data for data in pickles.values()):
        head["python"] = _PYTHON  # Functions are stored as bytecode, which no other version runs.
    with zipfile.ZipFile(file := io.BytesIO(plain), "a") as archive:
        for name, data in {_HEAD: json.dumps(head).encode(), **pickles}.items():
            archive.writestr(name, data)
    [example] = InstanceStream.seeded(base_of(env).source, 0).instances(1)
    with borrowed_generators(), collected_notices():
        run(as_policy(model, _load(file.getvalue())[1]), example.first(_TRIED_REQUESTS))
    return file.getvalue()


@lru_cache(maxsize=4)
def _load(content: bytes) -> tuple[BaseAlgorithm, EnvLike | None, TrainingRecord]:
    """Load a Stable-Baselines3 zip from bytes, and return (model, environment, training record).

    Only a zip written by `save_zip` stores the last two. For an ordinary zip from `model.save`, the
    environment is None and the record is empty.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            own = {name: archive.read(name) for name in archive.namelist() if "oltsp/" in name}
    except zipfile.BadZipFile:
        raise ValueError(_DAMAGED) from None
    # Loading a model that has a seed would set the caller's random generators.
    with borrowed_generators():
        if _HEAD not in own:
            return _load_plain(content), None, TrainingRecord()
        head = json.loads(own[_HEAD])
        checks.stored_format(head, FORMAT, VERSION)
        if head.get("python", _PYTHON) != _PYTHON:
            raise ValueError(
                f"its wrappers hold code for Python {head['python']}: load it with its algorithm, "
                "and give as_policy(model, env) the environment"
            )
        wrappers = [own[_WRAPPER.format(k)] for k in range(len(head["wrappers"]))]
        model = pickle.loads(own[_ALGORITHM]).load(io.BytesIO(content), device="cpu")
        return model, environment_from(head, wrappers), TrainingRecord.from_dict(head)


def _load_plain(content: bytes) -> BaseAlgorithm:
    """Load a model from the bytes of an ordinary Stable-Baselines3 zip, as `model.save` writes it.

    Such a zip does not name its RL algorithm, so the algorithm is inferred from the policy's class.
    """
    try:
        data: Any = load_from_zip_file(io.BytesIO(content), device="cpu")[0]
        network, buffer = data["policy_class"], data.get("rollout_buffer_class")
    except (ValueError, KeyError, TypeError):
        raise ValueError(_DAMAGED) from None
    for algorithm in _ALGORITHMS:
        if issubclass(network, tuple(algorithm.policy_aliases.values())):
            # A network that takes masks may have been trained without.
            is_plain = algorithm is MaskablePPO and buffer in (RolloutBuffer, DictRolloutBuffer)
            return (PPO if is_plain else algorithm).load(io.BytesIO(content), device="cpu")
    raise ValueError(
        f"no algorithm is known for a {network.__name__}: load it in a function of your own, and "
        "name that as FILE.py:NAME"
    )
