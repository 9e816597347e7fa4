"""A model that maps observations to actions, as a policy."""

import copy
from dataclasses import replace
from typing import Any

import gymnasium as gym

from baselines.models.model_episode import ModelCall, ModelEpisode
from baselines.models.training_env import (
    check_fit,
    check_guess,
    described,
    lacks_its_statistics,
    stack_known_by,
)
from baselines.models.types import EnvLike, Model
from baselines.models.wrapper_checks import check_reproducible
from baselines.models.wrappers import Offer, around_mirror, base_of, layers, resized
from baselines.playing.notices import notify
from baselines.policy import Policy, set_terms
from baselines.routes.finishing import Finishing, FinishRule, with_finish
from oltsp_env import Move, View, checks
from oltsp_env.checks import TooLargeError
from oltsp_env.envs.options import Options
from oltsp_env.envs.space_notes import options_noted_in
from oltsp_env.simulator.episodes import usual_step_limit
from oltsp_env.tasks.training_record import TrainingRecord

# What a Stable-Baselines3 model needs only to learn. Some of it is large, and some holds files.
_FOR_TRAINING = ("env", "_vec_normalize_env", "rollout_buffer", "replay_buffer", "_logger")


def as_policy(
    model: Policy | Model,
    env: EnvLike | None = None,
    deterministic: bool = True,
    finish: FinishRule | None = None,
) -> Policy:
    """Any model as a policy, which can be compared, shielded, drawn and attacked.

    The model gets the observations that `env` would give it, through copies of its wrappers. Their
    running statistics are frozen as they are now. A `Policy` needs none of this.

    Parameters
    ----------
    model
        Anything with a `predict` method as in Stable-Baselines3, or a function from an observation
        to an action. Masks and recurrent state are passed if it takes them.
    env
        The environment that it was trained on, wrappers included, single or vector. By default it
        is the model's own. If the model has none, the plain environment with its observation space
        is assumed, with a warning.
    finish
        Whether the solver drives the rest once all requests are out, as the environment's `finish`
        does. By default it does so if it does in `env`. "exact" is LA-SWAG's breaking rule.

    Raises
    ------
    ValueError
        If the model's spaces are not those of `env`, or a wrapper cannot be reproduced.
    """
    if finish is not None:
        return with_finish(as_policy(model, env, deterministic), finish)
    if isinstance(model, Policy):
        return model
    if not is_model(model):
        raise ValueError(
            "policy must be a Policy, a model with predict(), or a function from an observation "
            f"to an action; got {checks.shown(model)}"
        )
    env = own_env(model) if env is None else gym.make(env) if isinstance(env, str) else env
    if env is None:
        return _assuming(model, stack_known_by(model), deterministic)
    policy = _checked(model, around_mirror(env), deterministic)
    policy.trained_on = training_record(model, env)
    return policy


def policy_for(model: Any, offer: Offer, deterministic: bool = True) -> Policy:
    """Turn a model into a policy, in its own environment if it has one, or else in the offer."""
    if offer.env is None or not is_model(model) or own_env(model) is not None:
        return as_policy(model, None, deterministic)
    if offer.is_for_models:
        return as_policy(model, offer.env, deterministic)
    stack, seen = around_mirror(offer.env), getattr(model, "observation_space", None)
    lacks_statistics = not hasattr(offer.env, "venv") and lacks_its_statistics(model, stack)
    if seen not in (None, stack.observation_space) or lacks_statistics:
        return as_policy(model, None, deterministic)
    # What the model says of its own environment counts for more than what is being played.
    mirror: Any = stack.unwrapped
    offered = mirror.options
    mirror.options = offered.with_notes(options_noted_in(getattr(model, "action_space", None)))
    check_guess(model, stack)
    # Without a wrapper to pass it on, a model never sees its reward.
    is_contradicted = replace(mirror.options, reward=offered.reward) != offered
    play = _assuming if offer.is_a_guess or is_contradicted else _checked
    return play(model, stack, deterministic)


def training_record(model: object, env: EnvLike) -> TrainingRecord:
    """Return what a Stable-Baselines3 model has learned from, if `env` is its environment."""
    if not getattr(model, "num_timesteps", 0):
        return TrainingRecord()
    # Each of several single environments gets the next seed.
    seed, base = getattr(model, "seed", None), base_of(env)
    count = getattr(env, "num_envs", 1) if isinstance(base, gym.Env) else 1
    return TrainingRecord.of(base.source, () if seed is None else range(seed, seed + count))


def _assuming(model: Any, stack: gym.Env, deterministic: bool) -> Policy:
    policy = _checked(model, stack, deterministic)
    policy.assumed = described(stack)
    notify(
        f"the model's environment is not known, so it plays in {policy.assumed}. Save it with "
        "training.save_policy(model, 'NAME.zip'), or pass the environment that it was trained in"
    )
    return policy


def _checked(model: Any, stack: gym.Env, deterministic: bool) -> "ModelPolicy":
    check_fit(model, stack)
    check_reproducible(stack)
    return ModelPolicy(model, stack, checks.flag("deterministic", deterministic))


def is_model(value: Any) -> bool:
    return not isinstance(value, type | Policy) and (hasattr(value, "predict") or callable(value))


def own_env(model: Any) -> Any:
    return model.get_env() if hasattr(model, "get_env") else None


class ModelPolicy(Finishing):
    """A model, and its wrappers around a `MirrorEnv`.

    Attributes
    ----------
    assumed
        The environment that it plays in, in words, if that is only a guess at the model's own.
    """

    assumed: str | None = None
    trained_on = TrainingRecord()

    def __init__(self, model: Any, stack: gym.Env, deterministic: bool) -> None:
        self.model, self._stack, self._deterministic = model, stack, deterministic
        mirror: Any = stack.unwrapped
        self.options: Options = mirror.options
        self.finish, self.needs_predicted_releases = mirror.options.finish, mirror.is_timed
        self._capacity = None if mirror.options.has_candidates else mirror.capacity
        set_terms(self, mirror.options.step_limit or usual_step_limit(mirror.capacity))

    def reset(self, view: View) -> None:
        super().reset(view)
        model, stack = self.model, self._stack
        if self._capacity is not None and view.n > self._capacity:
            model, stack = self._enlarged(view.n)
        self._episode = ModelEpisode(ModelCall(model, self._deterministic), stack, view, self.rng)

    def decide(self, view: View) -> Move:
        if self.finish is True and view.all_released and not view.served.all():
            return (
                self._episode.mirror.finishing_move()
            )  # A shield among its wrappers brings its own.
        return self.finishing_move(view) or self._episode.next_move()

    def carrying_on(self) -> Policy:
        for layer in layers(self._stack):
            if type(layer).__name__ in ("LASwagWrapper", "ShieldWrapper"):
                raise ValueError(f"its {type(layer).__name__} plans only for the predicted day")
        return self

    def _enlarged(self, n: int) -> tuple[Any, gym.Env]:
        """A network that suits any size says so with a method `for_env`."""
        network = getattr(self.model, "policy", self.model)
        stack = resized(self._stack, n) if hasattr(network, "for_env") else None
        if stack is None:
            raise TooLargeError(
                f"the model's observations have room for {self._capacity} requests, "
                f"but the instance has {n}"
            )
        takes_masks = "action_masks" in ModelCall(self.model, True).takes
        return network.for_env(stack, takes_masks), stack

    def identity_parts(self) -> list[Any]:
        """What its moves depend on. Of a Stable-Baselines3 model, that is not how it learned."""
        model = self.model
        if hasattr(model, "get_env") and hasattr(getattr(model, "policy", None), "state_dict"):
            network, exploration = model.policy, getattr(model, "exploration_rate", None)
            layers = [type(layer) for layer in network.modules()]
            model = type(model), layers, network.state_dict(), model.action_space, exploration
        return [model, self._stack, self._deterministic, self.finish]

    def __deepcopy__(self, memo: Any) -> "ModelPolicy":
        """Playing does not change the model, so copies share it."""
        twin = ModelPolicy(self.model, copy.deepcopy(self._stack, memo), self._deterministic)
        twin.finish, twin.assumed, twin.trained_on = self.finish, self.assumed, self.trained_on
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts its next episode afresh."""
        model = self.model
        if hasattr(model, "get_env"):
            model = copy.copy(model)
            vars(model).update({name: None for name in _FOR_TRAINING if name in vars(model)})
        kept = {
            key: value for key, value in vars(self).items() if key not in ("_episode", "_playing")
        }
        return kept | {"model": model}
