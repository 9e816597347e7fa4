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
    """The base class of all policies, which choose the server's moves from a `View` alone.

    A view shows what is known at present, and never the future. A subclass writes `decide`, and
    `reset` if it keeps anything during an episode. One object plays one episode at a time.

    Attributes
    ----------
    needs_predicted_releases : bool
        Whether the policy can only play instances that have predicted release times.

    Examples
    --------
    >>> class FirstPending(baselines.Policy):
    ...     def decide(self, view):
    ...         if len(view.pending) == 0:
    ...             return oltsp_env.Move()  # Wait for a release.
    ...         return oltsp_env.Move(view.locations[view.pending[0]])
    >>> baselines.run(FirstPending(), oltsp_env.Instance(oltsp_env.Line(), [1.0], [2.0])).makespan
    4.0
    """

    needs_predicted_releases = False
    _playing: View | None = None
    _own_seed = 0
    # `set_terms` sets these.
    _step_limit: int | None = None
    _seeding: Seeding | None = None
    _label: str | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        """The random generator that the policy should draw from, in `reset` and `decide`.

        In an evaluation such as `training.compare`, it is new for each episode, and depends only on
        the seed and the episode's number. Elsewhere it runs on from one episode to the next.
        """
        self._rng_given = generator_for_the_episode(self._own_seed)
        self._rng_given = self._rng_given or np.random.default_rng(self._own_seed)
        return self._rng_given

    def reset(self, view: View) -> None:  # noqa: B027
        """Prepare for a new episode, which `view` shows. By default this does nothing."""

    @abstractmethod
    def decide(self, view: View) -> Move:
        """Return the server's next move, given what `view` shows now.

        Do not assume that the previous move was made: a release may have cut it short, or a shield
        may have replaced it.
        """

    def guarantee(self, instance: Instance, eta: float) -> float | None:
        """Return the proven bound on this policy's competitive ratio, or None if there is none.

        The bound is for `instance` at the prediction error `eta`, and `training.smoothness` checks
        it. By default there is none. A subclass of a built-in policy has no bound, unless it states
        its own, if it overrides any method but `carrying_on`, `bind` and special ones like
        `__init__`.
        """
        return None

    def rests_on_search(self, instance: Instance) -> bool:
        """Say whether the policy's proven bound is lost on `instance` because it uses a heuristic.

        The bound is that on the competitive ratio. It is lost when its proof needs exact routes,
        and the instance is too large to solve exactly. `guarantee` then returns None. By default
        this method returns False.
        """
        return False

    def carrying_on(self) -> "Policy":
        """Return the policy that takes over when a live episode changes in an unforeseen way.

        A `Dispatcher`, which runs a policy on live events, calls this after an event that online
        TSP with predictions does not allow for, such as an added or cancelled request. The policy
        returned, by default this one, may be `reset` partway through the episode, with a different
        set of requests and with the server anywhere. A policy that cannot go on from such a state
        raises a `ValueError` here.
        """
        return self

    def act(self, view: View) -> Move:
        """Return the next move from `decide`, calling `reset` first if the episode is new."""
        if view is not self._playing:
            begin(self, view)
        return self.decide(view)

    def bind(self, env: gym.Env) -> "BoundPolicy":
        """Return an object whose `predict` gives this policy's actions in the environment `env`.

        It can be used like a Stable-Baselines3 model. `env` must be a single OLTSP environment.
        """
        return BoundPolicy(self, env)


def begin(policy: Policy, view: View) -> None:
    """Reset a policy for the episode of `view` now, rather than at its first decision."""
    own = vars(policy)  # A subclass may keep a generator of its own under that name.
    if is_seeded() and own.get("rng") is own.get("_rng_given"):
        own.pop("rng", None)
    policy.reset(view)
    policy._playing = view


def forget_episode(policy: Policy) -> None:
    """Make a policy forget which episode it is playing, so that its next `act` resets it.

    A copy of a policy needs this, since it must not go on with the original's episode.
    """
    policy._playing = None


def set_terms(
    policy: Policy, step_limit: int | None, label: str | None = None, seeding: Seeding | None = None
) -> None:
    """Store on a policy the settings with which its episodes are to be played.

    `step_limit` is the number of decisions after which the simulator finishes the route, or None
    for the usual limit. `label` names the policy in error messages. `seeding` seeds the random
    generators anew for each episode.
    """
    policy._step_limit, policy._label, policy._seeding = step_limit, label, seeding


def step_limit_of(policy: Policy) -> int | None:
    """Return the step limit that `set_terms` gave a policy, or None for the usual limit."""
    return policy._step_limit


@contextmanager
def playing(policy: Policy) -> Iterator[None]:
    """Set up the context in which a policy plays one episode.

    If `set_terms` gave the policy a `seeding`, as an evaluation does, its random generators are
    seeded for the episode, and any error gets a note that names the episode and the policy.
    Otherwise this does nothing.
    """
    seeding = policy._seeding
    try:
        with nullcontext() if seeding is None else seeding.next_episode():
            yield
    except Exception as error:
        if seeding is not None:
            error.add_note(f"in episode {seeding.episode} of the policy {policy._label!r}")
        raise


class Wrapper(Policy):
    """A policy that is built around another policy, which it holds as `policy`."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.needs_predicted_releases = policy.needs_predicted_releases

    def drops_claim(self, instance: Instance) -> bool:
        """Say whether this wrapper voids the wrapped policy's proven bound on `instance`.

        The bound is that on the competitive ratio. By default a wrapper keeps no bound, so the
        result is true whenever the wrapped policy has one.
        """
        return self.policy.guarantee(instance, 0.0) is not None


def innermost(policy: Policy) -> Policy:
    """Return the policy inside any shield or other wrapper."""
    return innermost(policy.policy) if isinstance(policy, Wrapper) else policy


def proven(guarantee: Guarantee) -> Guarantee:
    """Decorate a built-in policy's `guarantee` method to return None if the policy is altered.

    `guarantee` gives the proven bound on the competitive ratio, and the proof covers only the
    original policy. A policy counts as altered if a subclass, or the object itself, overrides any
    method other than `guarantee`, `carrying_on`, `bind` and special methods such as `__init__`.
    """

    @wraps(guarantee)
    def checked(policy: Policy, instance: Instance, eta: float) -> float | None:
        kind = type(policy)
        methods = _deciding_methods(kind)
        is_unchanged = all(
            name not in vars(policy) and getattr(kind, name) is method
            for name, method in methods.items()
        )
        return guarantee(policy, instance, eta) if is_unchanged else None

    return cast(Guarantee, checked)


def _deciding_methods(kind: type) -> dict[str, Callable[..., object]]:
    """Return, by name, the library's own methods that decide the moves of the policy class `kind`.

    They are the methods of `kind` if it is one of the library's classes, and otherwise those of its
    nearest ancestor that is. A subclass that overrides one loses the proven bound on the
    competitive ratio. `guarantee`, `carrying_on`, `bind` and special methods such as `__init__` are
    left out.
    """
    ours = next(base for base in kind.__mro__ if base.__module__.startswith(f"{__package__}."))
    names = {name for base in ours.__mro__ for name in vars(base) if not name.startswith("__")}
    found = {name: getattr(ours, name) for name in names - {"guarantee", "carrying_on", "bind"}}
    return {name: value for name, value in found.items() if inspect.isfunction(value)}


class BatchPolicy(Policy):
    """A policy that decides faster for many episodes at once, each played by a shallow copy."""

    @abstractmethod
    def decide_all(self, running: Sequence[tuple[Self, View]]) -> list[Move]:
        """Return the next move for each pair of a copy of the policy and its episode's view."""

    def decide(self, view: View) -> Move:
        return self.decide_all([(self, view)])[0]


class BoundPolicy:
    """A policy tied to one environment, with a `predict` method as in Stable-Baselines3.

    It turns the policy's moves into the environment's actions and wake-up times.
    """

    def __init__(self, policy: Policy, env: gym.Env) -> None:
        if not hasattr(getattr(env, "unwrapped", None), "wake_at"):
            raise ValueError(f"env must be a single OLTSP environment, got {env!r}")
        self.policy = policy
        self._env: Any = env.unwrapped
        self._outer = env
        self._is_timed = isinstance(env.action_space, gym.spaces.Tuple)
        self._view: View | None = None

    def predict(self, observation: object = None, *_: object, **__: object) -> tuple[Any, None]:
        """Return `(action, None)` for the environment's present state, as Stable-Baselines3 does.

        The None stands in for a recurrent state. The policy reads the environment directly, so
        `observation` only sets the action's shape: a batch of one observation gives a batch of one
        action. If the environment has the wrapper `TimedActions`, the action is instead a pair of
        the action's number and the time at which to decide again, and is never a batch.
        """
        view = self._outer.get_wrapper_attr("view")  # A shield's view has the shield's masks.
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
    """Say whether an observation has a leading batch axis of length 1, which its space lacks.

    A stack of frames has a leading axis too, but so has its space.
    """
    while isinstance(observation, dict) and isinstance(space, gym.spaces.Dict):
        key = next(key for key in observation if key in space.spaces)
        observation, space = observation[key], space[key]
    shape = np.shape(observation)
    return len(shape) > len(space.shape or (1,)) and shape[0] == 1


def prepare(env: Any, move: Move, is_agents: bool = True) -> int:
    """Set up the unwrapped environment `env` for `move`, and return the action to step it with.

    The environment is told `move.until`, the time at which to decide again. Some moves match no
    discrete action: those with a target that no action has, with less than full speed, or with a
    follow-up move in `move.then`. Such a move is handed to the environment directly, and the wait
    action is returned.

    `is_agents` says whether the agent chose the move, rather than a wrapper acting in its place.
    With `interface="candidates"`, where the agent picks among a few proposed moves, a wrapper's
    move is always handed over directly. The environment then does not mistake it for the agent
    repeating its actions in a loop.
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
    """Step an environment with a move that a wrapper makes in the agent's place.

    The time at which the agent had asked to decide again is restored afterwards.
    """
    base: Any = env.unwrapped
    agents_own = base.view.wake_time
    result = env.step(prepare(base, move, is_agents=False))
    base.wake_at(agents_own)
    return result
