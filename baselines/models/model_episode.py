"""Playing one episode with a model inside its wrappers, one move at a time."""

import copy
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.models.pausable_thread import PausableThread
from oltsp_env import Move, View, checks


class ModelEpisode:
    """One episode's loop of `predict` and `step`, on a copy of a model's wrapped environment.

    Wrappers expect `step` to return the next observation, which a policy does not have until it has
    returned its move. So their `step` runs on a thread, which the `MirrorEnv` pauses at each move.
    """

    def __init__(
        self,
        asker: Callable[[Any, gym.Env], object],
        stack: gym.Env,
        view: View,
        rng: np.random.Generator,
    ) -> None:
        twin: Any = copy.deepcopy(stack)
        mirror: Any = twin.unwrapped
        self._stack = twin
        self.mirror = mirror
        self._ask = asker
        self._thread = None if twin is mirror else PausableThread()
        mirror.np_random = rng
        mirror.follow(view, self._thread and self._thread.pause)
        self._first = self._thread.call(_in_this_mode(twin.reset)) if self._thread else twin.reset()

    def next_move(self) -> Move:
        """Return the server's next move: the model's action, as its wrappers pass it on.

        The model is asked as often as the wrappers need: not at all if a wrapper is still repeating
        an earlier action, and again if a wrapper's `step` returns without a move.
        """
        stack, thread = self._stack, self._thread
        if thread is None:
            return stack.move_for(self._ask(stack.observe_now(), stack))
        outcome = self._first or thread.resume()
        self._first = None
        while not isinstance(outcome, Move):
            outcome = thread.call(_in_this_mode(partial(stack.step, self._ask(outcome[0], stack))))
        return outcome


def _in_this_mode(call: Callable[[], Any]) -> Callable[[], Any]:
    """Wrap `call` so that it runs without PyTorch gradients if the present thread has them off.

    PyTorch's `no_grad` holds for one thread only, and the wrappers run on another.
    """
    torch = sys.modules.get("torch")
    return call if torch is None or torch.is_grad_enabled() else torch.no_grad()(call)


class ModelCall:
    """A callable that asks a model for actions during one episode, and keeps its recurrent state.

    It passes whichever of `state`, `episode_start`, `deterministic` and `action_masks` the model
    takes.
    """

    def __init__(self, model: Any, deterministic: bool) -> None:
        self._predict = getattr(model, "predict", model)
        self.takes = _parameters_of(self._predict)
        owner = getattr(self._predict, "__self__", self._predict)
        self._layers = [*owner.modules()] if deterministic and _is_torch_module(owner) else []
        if _is_torch_module(self._predict):
            self._predict = _TorchCall(self._predict)
        self._offered = {
            "state": None,
            "episode_start": np.array([True]),
            "deterministic": deterministic,
        }

    def __call__(self, observation: Any, stack: gym.Env) -> Any:
        offered = self._offered
        if "action_masks" in self.takes:
            offered["action_masks"] = stack.get_wrapper_attr("action_masks")()
        named = {key: offered[key] for key in offered.keys() & self.takes}
        with _evaluating(self._layers):
            action = self._predict(observation, **named)
        offered["episode_start"] = np.array([False])
        is_timed = isinstance(stack.action_space, gym.spaces.Tuple)
        if isinstance(action, tuple) and (not is_timed or isinstance(action[0], tuple)):
            action, offered["state"] = action
        if isinstance(stack.action_space, gym.spaces.Discrete) and _is_many(action):
            raise ValueError(
                f"a model must return one action, got {checks.shown(np.asarray(action))}; "
                "if those are scores, pass a function that takes their argmax"
            )
        return action


@contextmanager
def _evaluating(layers: list[Any]) -> Iterator[None]:
    """Put PyTorch layers in evaluation mode within this context, and restore them afterwards.

    Meanwhile dropout is off, and batch norms use their running statistics.
    """
    in_training = [layer for layer in layers if layer.training]
    for layer in in_training:
        layer.training = False
    try:
        yield
    finally:
        for layer in in_training:
            layer.training = True


def _is_many(action: object) -> bool:
    """Say whether what a model returned holds more than one number."""
    return type(action) is not int and np.asarray(action).size > 1


def _is_torch_module(value: object) -> bool:
    return "torch" in sys.modules and isinstance(value, sys.modules["torch"].nn.Module)


def _parameters_of(predict: Any) -> set[str]:
    """Return the names of the parameters that `predict` takes after the observation.

    If it takes `**keywords`, then `state`, `episode_start` and `deterministic` are included.
    """
    try:
        signature = inspect.signature(predict.forward if _is_torch_module(predict) else predict)
    except ValueError:  # A compiled function may have no signature.
        return set()
    parameters = list(signature.parameters.values())[1:]
    takes_any = any(one.kind == one.VAR_KEYWORD for one in parameters)
    usual = {"state", "episode_start", "deterministic"} if takes_any else set()
    return usual | {one.name for one in parameters}


class _TorchCall:
    """A callable that runs a PyTorch module on an observation, without gradients.

    The module gets the observation as it is or, if it cannot take that, as tensors.
    """

    def __init__(self, module: Callable[..., object]) -> None:
        self._module = module
        self._needs_tensors = False

    def __call__(self, observation: Any, **named: Any) -> Any:
        with sys.modules["torch"].no_grad():
            if not self._needs_tensors:
                try:
                    return self._module(observation, **named)
                except (TypeError, AttributeError, RuntimeError):
                    self._needs_tensors = True
            return self._module(_as_tensors(observation), **named)


def _as_tensors(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: _as_tensors(part) for key, part in observation.items()}
    return sys.modules["torch"].as_tensor(observation)
