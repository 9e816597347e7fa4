"""A model's environment as data: its task as JSON, and its wrappers as pickles.

Wrappers are stored as the user made them, each apart from the environment inside it. So the data
names the user's and the libraries' classes, and none of those that play a model here.
"""

import io
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import gymnasium as gym
from gymnasium.vector import SyncVectorEnv, VectorEnv
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from baselines.models.mirror_env import MirrorEnv
from baselines.models.wrapper_copies import is_from
from baselines.models.wrappers import base_of, wrappers_of
from oltsp_env.envs.action_mask import VectorActionMask
from oltsp_env.envs.options import Options
from oltsp_env.envs.spec import as_data
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.requests import WholeRequests
from oltsp_env.generators.sources import Generated, Source, Streams, is_timed
from oltsp_env.tasks.arguments import make_source
from training.evaluation.playing.pickling import packed

_SINGLE, _VECTOR, _STABLE_BASELINES = "gymnasium", "gymnasium.vector", "stable-baselines3"
_INNER, _BASE, _SELF = "inner", "base", "self"
# These are made anew from their arguments, so that their private parts are free to change.
_REMADE = "oltsp_env", "baselines"


def environment_as_data(env: Any) -> tuple[dict[str, Any], list[bytes]]:
    """Return the description of an environment, and a pickle for each wrapper from the inside."""
    base, wrappers = base_of(env), wrappers_of(env)[::-1]
    description = {
        "options": asdict(base.options),
        "capacity": base.source.capacity,
        "predicted_times": is_timed(base.source),
        "arguments": _arguments_of(base.source),
        "wrappers": [
            {"name": type(one).__name__, "kind": _kind_of(one)}
            | {"num_envs": getattr(one, "num_envs", 1)}
            for one in wrappers
        ],
    }
    return description, [_pickled(one) for one in wrappers]


def environment_from(description: Mapping[str, Any], pickles: Sequence[bytes]) -> Any:
    """Put the wrappers around a stand-in for the task. The result serves only to play a model."""
    arguments, options = description["arguments"], Options(**description["options"])
    source: Source
    if arguments is None:
        plain = MirrorEnv.plain(description["capacity"], description["predicted_times"], options)
        source = _UnstoredSource(plain.source)
    else:
        source = make_source("graph", **arguments)  # The space among them replaces the kind's.
    env: Any = MirrorEnv(source, options)
    for layer, data in zip(description["wrappers"], pickles, strict=True):
        env = _unpickled(data, _as_kind(env, layer["kind"], layer["num_envs"]))
    return env


class _UnstoredSource:
    """Stands for listed instances, a mixture, or generators that are code."""

    def __init__(self, plain: Any) -> None:
        self._plain, self.capacity, self.noisy_times = plain, plain.capacity, plain.noisy_times

    def draw(self, streams: Streams, size: int) -> Batch:
        return self._plain.draw(streams, size)


def _arguments_of(source: Source) -> dict[str, Any] | None:
    """Return the arguments that make a source, or None if they are no plain data."""
    if not isinstance(source, Generated):
        return None
    arguments = {name: getattr(source, name) for name in ("space", "closed", "predictor", "grid")}
    if isinstance(source.requests, WholeRequests):
        arguments["requests"] = source.requests.process
    else:
        arguments |= {"locations": source.locations, "releases": source.releases}
    arguments["n_requests"] = [source.fewest, source.capacity]
    arguments["release_noise"] = source.noisy_times and source.noisy_times.noise
    try:
        return as_data(arguments)
    except ValueError:
        return None


def _kind_of(env: Any) -> str:
    if isinstance(env, VecEnv):
        return _STABLE_BASELINES
    return _VECTOR if isinstance(env, VectorEnv) else _SINGLE


def _as_kind(env: Any, kind: str, count: int) -> Any:
    """Return the environment as a wrapper of the given kind expects it."""
    if _kind_of(env) == kind:
        return env
    if kind == _VECTOR:
        return SyncVectorEnv([lambda: env] * count)
    if isinstance(env, VectorEnv):
        return _Holder(env)
    return DummyVecEnv([lambda: env])


class _Holder(DummyVecEnv):
    """Holds a Gymnasium vector environment under a Stable-Baselines3 wrapper."""

    def __init__(self, envs: Any) -> None:
        self.envs = envs


def _pickled(wrapper: Any) -> bytes:
    if type(wrapper) is VectorActionMask:
        return packed((type(wrapper), {"key": wrapper.key, "beside": wrapper.beside}, None))
    if is_from(wrapper, *_REMADE) or type(wrapper) is gym.wrappers.FlattenObservation:
        return packed((type(wrapper), wrapper._saved_kwargs, None))
    fields = dict(vars(wrapper))
    if "venv" in fields:
        fields["class_attributes"] = {}  # It only serves to word an error.
    inside = fields.get("venv") or wrapper.env
    stand_ins = {id(inside.unwrapped): _BASE, id(inside): _INNER, id(wrapper): _SELF}
    return packed((type(wrapper), None, packed(fields, stand_ins)))


def _unpickled(data: bytes, inner: Any) -> Any:
    kind, arguments, fields = pickle.loads(data)
    if fields is None:
        return kind(inner, **arguments)
    wrapper = object.__new__(kind)
    stand_ins = {_INNER: inner, _BASE: inner.unwrapped, _SELF: wrapper}

    class Filling(pickle.Unpickler):
        def persistent_load(self, name: str) -> Any:
            return stand_ins[name]

    vars(wrapper).update(Filling(io.BytesIO(fields)).load())
    return wrapper
