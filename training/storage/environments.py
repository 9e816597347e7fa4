"""Storing the environment that a model was trained in: its task as JSON, its wrappers as pickles.

Wrappers are stored as the user made them, each apart from the environment inside it. So the data
names the classes of the user and of other libraries, and none of the internal classes with which
oltsp plays a model.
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

AnyEnv = gym.Env | VectorEnv | VecEnv

_SINGLE, _VECTOR, _STABLE_BASELINES = "gymnasium", "gymnasium.vector", "stable-baselines3"
_INNER, _BASE, _SELF = "inner", "base", "self"
# These packages' wrappers are made anew from their arguments, so their private parts may change.
_REMADE = "oltsp_env", "baselines"


def environment_as_data(env: object) -> tuple[dict[str, Any], list[bytes]]:
    """Return a JSON description of an environment, and its pickled wrappers, innermost first.

    The stock monitors, recorders, checkers and time limits are left out. `environment_from`
    rebuilds an environment from the two results.
    """
    base = base_of(env)
    wrappers = wrappers_of(env)[::-1]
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


def environment_from(description: Mapping[str, Any], pickles: Sequence[bytes]) -> AnyEnv:
    """Rebuild a wrapped environment from the description and the pickles of `environment_as_data`.

    The innermost environment is a stand-in that shows an episode which runs elsewhere. So the
    result serves only to play a model, and not to train one.
    """
    arguments = description["arguments"]
    options = Options(**description["options"])
    source: Source
    if arguments is None:
        plain = MirrorEnv.plain(description["capacity"], description["predicted_times"], options)
        source = _UnstoredSource(plain.source)
    else:
        source = make_source("graph", **arguments)  # Their `space` replaces the default graph.
    env: AnyEnv = MirrorEnv(source, options)
    for layer, data in zip(description["wrappers"], pickles, strict=True):
        env = _unpickled(data, _as_kind(env, layer["kind"], layer["num_envs"]))
    return env


class _UnstoredSource:
    """A placeholder for a source of instances that could not be stored as JSON.

    Such sources are listed instances, mixtures, and generators that are the user's code. The
    placeholder draws plain instances of the same size.
    """

    def __init__(self, plain: Source) -> None:
        self._plain = plain
        self.capacity = plain.capacity
        self.noisy_times = getattr(plain, "noisy_times", None)

    def draw(self, streams: Streams, size: int) -> Batch:
        return self._plain.draw(streams, size)


def _arguments_of(source: Source) -> dict[str, Any] | None:
    """Return, as JSON data, the arguments with which `make_source` rebuilds a source of instances.

    The result is None for what JSON cannot hold: a fixed list of instances, a mixture, or a
    generator that is the user's code.
    """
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


def _kind_of(env: object) -> str:
    """Name an environment's API: "gymnasium", "gymnasium.vector" or "stable-baselines3"."""
    if isinstance(env, VecEnv):
        return _STABLE_BASELINES
    return _VECTOR if isinstance(env, VectorEnv) else _SINGLE


def _as_kind(env: Any, kind: str, count: int) -> AnyEnv:
    """Adapt an environment to the API that a wrapper of the given `kind` expects inside it.

    `kind` is "gymnasium", "gymnasium.vector" or "stable-baselines3". `count` is the number of
    environments that a Gymnasium vector wrapper expects.
    """
    if _kind_of(env) == kind:
        return env
    if kind == _VECTOR:
        return SyncVectorEnv([lambda: env] * count)
    if isinstance(env, VectorEnv):
        return _Holder(env)
    return DummyVecEnv([lambda: env])


class _Holder(DummyVecEnv):
    """An adapter that lets a Stable-Baselines3 wrapper hold a Gymnasium vector environment."""

    def __init__(self, envs: Any) -> None:
        self.envs = envs


def _pickled(wrapper: Any) -> bytes:
    """Pickle one wrapper without the environment inside it.

    The wrappers of oltsp, and `FlattenObservation`, are stored as their class and its arguments.
    Any other wrapper is stored as its class and its attributes.
    """
    if type(wrapper) is VectorActionMask:
        return packed((type(wrapper), {"key": wrapper.key, "beside": wrapper.beside}, None))
    if is_from(wrapper, *_REMADE) or type(wrapper) is gym.wrappers.FlattenObservation:
        return packed((type(wrapper), wrapper._saved_kwargs, None))
    fields = dict(vars(wrapper))
    if "venv" in fields:
        fields["class_attributes"] = {}  # Stable-Baselines3 uses this only in an error message.
    inside = fields.get("venv") or wrapper.env
    stand_ins = {id(inside.unwrapped): _BASE, id(inside): _INNER, id(wrapper): _SELF}
    return packed((type(wrapper), None, packed(fields, stand_ins)))


def _unpickled(data: bytes, inner: AnyEnv) -> AnyEnv:
    """Rebuild the wrapper that `_pickled` stored, around the environment `inner`."""
    kind, arguments, fields = pickle.loads(data)
    if fields is None:
        return kind(inner, **arguments)
    wrapper = object.__new__(kind)
    stand_ins = {_INNER: inner, _BASE: inner.unwrapped, _SELF: wrapper}

    class Filling(pickle.Unpickler):
        def persistent_load(self, name: str) -> object:
            return stand_ins[name]

    vars(wrapper).update(Filling(io.BytesIO(fields)).load())
    return wrapper
