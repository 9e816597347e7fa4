"""What a policy is, and how one plays a Gymnasium environment."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property, wraps
from typing import Any, Self, TypeVar, cast

import gymnasium as gym
import numpy as np

from baselines.repeatability.seeding import Seeding, generator_for_the_episode, is_seeded
from oltsp_env import Instance, Move, View
from oltsp_env.simulator.state import WAIT

Guarantee = TypeVar("Guarantee", bound=Callable[..., float | None])


class Policy(ABC):
    """Decides from a `View` alone. One object plays one episode at a time."""

    needs_predicted_releases = False
    _playing: View | None = None
    _own_seed = 0
    # `set_terms` sets these.
    _step_limit: int | None = None
    _seeding: Seeding | None = None
    _label: str | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        """The generator to draw from, in `reset` and `decide`.

        In a report it is new for each episode, and depends only on the seed and the episode's
        number. Elsewhere it runs on from one episode to the next.
        """
        self._rng_given = generator_for_the_episode(self._own_seed)
        self._rng_given = self._rng_given or np.random.default_rng(self._own_seed)
        return self._rng_given

    def reset(self, view: View) -> None:  # noqa: B027
        """Prepare for a new episode."""

    @abstractmethod
    def decide(self, view: View) -> Move:
        """The next move. The server may not have made the last one."""

    def guarantee(self, instance: Instance, eta: float) -> float | None:
        """The proven bound on this policy's ratio, if there is one. The smoothness study checks it.

        A subclass of a built-in policy that changes any of its methods has none, unless it states
        its own.
        """
        return None

    def rests_on_search(self, instance: Instance) -> bool:
        """Whether its guarantee needs exact answers that, on this instance, a search stands in for.

        `guarantee` is then None.
        """
        return False

    def carrying_on(self) -> "Policy":
        """The policy that goes on once a live day has left the paper's model.

        It may be `reset` in the middle of the day, with other requests and the server anywhere. A
        policy that cannot go on so raises a `ValueError`.
        """
        return self

    def act(self, view: View) -> Move:
        """`decide`, after a `reset` if the episode is new."""
        if view is not self._playing:
            begin(self, view)
        return self.decide(view)

    def bind(self, env: gym.Env) -> "BoundPolicy":
        """This policy as a Stable-Baselines3 style model for one environment."""
        return BoundPolicy(self, env)


def begin(policy: Policy, view: View) -> None:
    """Reset a policy for an episode now, and not at its first decision."""
    own = vars(policy)  # A subclass may keep a generator of its own under that name.
    if is_seeded() and own.get("rng") is own.get("_rng_given"):
        own.pop("rng", None)
    policy.reset(view)
    policy._playing = view


def forget_episode(policy: Policy) -> None:
    """For a copy, which must not go on with the original's episode."""
    policy._playing = None


def set_terms(
    policy: Policy, step_limit: int | None, label: str | None = None, seeding: Seeding | None = None
) -> None:
    policy._step_limit, policy._label, policy._seeding = step_limit, label, seeding


def step_limit_of(policy: Policy) -> int | None:
    return policy._step_limit


@contextmanager
def playing(policy: Policy) -> Iterator[None]:
    """One episode. In a report it has its own random numbers, and an error says where it arose."""
    seeding = policy._seeding
    try:
        with nullcontext() if seeding is None else seeding.next_episode():
            yield
    except Exception as error:
        if seeding is not None:
            error.add_note(f"in episode {seeding.episode} of the policy {policy._label!r}")
        raise


class Wrapper(Policy):
    """A policy that is made of another."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.needs_predicted_releases = policy.needs_predicted_releases

    def drops_claim(self, instance: Instance) -> bool:
        """Whether the other policy claims a bound that is not this one's."""
        return self.policy.guarantee(instance, 0.0) is not None


def innermost(policy: Policy) -> Policy:
    """Return the policy inside any shield or other wrapper."""
    return innermost(policy.policy) if isinstance(policy, Wrapper) else policy


def proven(guarantee: Guarantee) -> Guarantee:
    """For the library's own bounds. A subclass that changes a method inherits none of them."""

    @wraps(guarantee)
    def checked(policy: Policy, instance: Instance, eta: float) -> float | None:
        methods, kind = _deciding_methods(type(policy)), type(policy)
        is_unchanged = all(
            name not in vars(policy) and getattr(kind, name) is method
            for name, method in methods.items()
        )
        return guarantee(policy, instance, eta) if is_unchanged else None

    return cast(Guarantee, checked)


def _deciding_methods(kind: type) -> dict[str, Any]:
    """Those of the nearest of its base classes that is the library's."""
    ours = next(base for base in kind.__mro__ if base.__module__.startswith(f"{__package__}."))
    names = {name for base in ours.__mro__ for name in vars(base) if not name.startswith("__")}
    found = {name: getattr(ours, name) for name in names - {"guarantee", "carrying_on", "bind"}}
    return {name: value for name, value in found.items() if inspect.isfunction(value)}


class BatchPolicy(Policy):
    """A policy that decides faster for many episodes at once, each played by a shallow copy."""

    @abstractmethod
    def decide_all(self, running: Sequence[tuple[Self, View]]) -> list[Move]:
        """What each copy would decide for its view."""

    def decide(self, view: View) -> Move:
        return self.decide_all([(self, view)])[0]


class BoundPolicy:
    """Turns a policy's moves into an environment's actions and wake-up times."""

    def __init__(self, policy: Policy, env: gym.Env) -> None:
        if not hasattr(getattr(env, "unwrapped", None), "wake_at"):
            raise ValueError(f"env must be a single OLTSP environment, got {env!r}")
        self.policy = policy
        self._env: Any = env.unwrapped
        self._outer = env
        self._is_timed = isinstance(env.action_space, gym.spaces.Tuple)
        self._view: View | None = None

    def predict(self, observation: Any = None, *_: Any, **__: Any) -> tuple[Any, None]:
        """The action for the environment's current state."""
        view = self._outer.get_wrapper_attr("view")  # A shield's has its masks.
        if view is self._view and view is not self.policy._playing:
            raise RuntimeError("this policy is playing another episode: make one per environment")
        self._view = view
        move = self.policy.act(view)
        action = prepare(self._env, move)
        if self._is_timed:
            return (action, np.array([move.until])), None
        is_batch = _is_batch_of_one(observation, self._outer.observation_space)
        return np.array([action]) if is_batch else action, None


def _is_batch_of_one(observation: Any, space: Any) -> bool:
    """A stack of frames has a leading axis too, but so has its space."""
    while isinstance(observation, dict) and isinstance(space, gym.spaces.Dict):
        key = next(key for key in observation if key in space.spaces)
        observation, space = observation[key], space[key]
    shape = np.shape(observation)
    return len(shape) > len(space.shape or (1,)) and shape[0] == 1


def prepare(env: Any, move: Move, is_agents: bool = True) -> int:
    """Set up an unwrapped environment for a move, and return the action that makes it.

    A move that is not the agent's takes no candidate, lest it count as the agent going in circles.
    """
    env.wake_at(move.until)
    if not move.is_plain:
        if move.target is not None or move.then is not None:
            env.head_for(move.target, move.speed, move.then)
        return WAIT
    action = env.action_for(move.target)
    if action is None or (action != WAIT and env.options.has_candidates and not is_agents):
        env.head_for(move.target)
        return WAIT
    return action


def step_with(env: gym.Env, move: Move) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
    """Make a wrapper's own move. The agent's wake-up time stands again afterwards."""
    base: Any = env.unwrapped
    agents_own = base.view.wake_time
    result = env.step(prepare(base, move, is_agents=False))
    base.wake_at(agents_own)
    return result
