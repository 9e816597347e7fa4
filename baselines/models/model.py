"""Turning a model, which maps observations to actions, into a `Policy`.

A *stack* is a `MirrorEnv` inside copies of the wrappers that the model was trained with.
"""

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
    """Turn any model into a `Policy`, the form that the library's tools play, score and draw.

    The model gets the observations that `env` would give it, through copies of the wrappers of
    `env`. Their running statistics are frozen as they are now.

    Parameters
    ----------
    model
        Anything with a `predict` method as in Stable-Baselines3, or a function from an observation
        to an action. Action masks and recurrent state are passed if it takes them. A `Policy` is
        returned as it is, apart from `finish`.
    env
        The environment that the model was trained on, wrappers included, single or vector, or its
        id. By default it is the model's own. If the model has none, the plain environment with the
        model's observation space is assumed, with a warning.
    deterministic
        Passed on to a model that takes it. If true, a PyTorch module also runs without dropout.
    finish
        Whether the solver drives the rest of the route once all requests are released, as with the
        environment's `finish`. By default it does so if it does in `env`. "exact" finishes by a
        shortest route, as LA-SWAG does.

    Returns
    -------
    Policy
        A policy that makes the model's moves.

    Raises
    ------
    ValueError
        If the model's spaces are not those of `env`, or a wrapper cannot be reproduced.

    Examples
    --------
    With one request, action 3 heads for its location and action 0 waits.

    >>> def model(observation):
    ...     return 3 if observation["released"][0] else 0
    >>> policy = baselines.as_policy(model, gym.make("OLTSP-Line-v0", n_requests=1))
    >>> baselines.run(policy, oltsp_env.Instance(oltsp_env.Line(), [1.0], [2.0])).makespan
    4.0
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
    if env is None:
        env = own_env(model)
    elif isinstance(env, str):
        env = gym.make(env)
    if env is None:
        return _assuming(model, stack_known_by(model), deterministic)
    policy = _checked(model, around_mirror(env), deterministic)
    policy.trained_on = training_record(model, env)
    return policy


def policy_for(model: Any, offer: Offer, deterministic: bool = True) -> Policy:
    """Turn a model into a policy, choosing the environment that gives it its observations.

    The first of these that is available is chosen:

    - The environment that the model itself holds.
    - `offer.env`, if the user named it as the environment for models.
    - `offer.env`, if it is just the environment being played, provided that its observation space
      is the model's and that it has any normalisation that the model was trained with.
    - An environment guessed from the model's observation and action spaces, with a warning.
    """
    if offer.env is None or not is_model(model) or own_env(model) is not None:
        return as_policy(model, None, deterministic)
    if offer.is_for_models:
        return as_policy(model, offer.env, deterministic)
    stack = around_mirror(offer.env)
    seen = getattr(model, "observation_space", None)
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
    """Return a record of the task and the seeds that a Stable-Baselines3 model was trained on.

    `env` is taken to be the model's training environment. The record is empty if the model's
    `num_timesteps` is 0 or missing, as for an untrained model or another kind of model.
    """
    if not getattr(model, "num_timesteps", 0):
        return TrainingRecord()
    # Each of several single environments gets the next seed.
    seed = getattr(model, "seed", None)
    base = base_of(env)
    count = getattr(env, "num_envs", 1) if isinstance(base, gym.Env) else 1
    return TrainingRecord.of(base.source, () if seed is None else range(seed, seed + count))


def _assuming(model: Model, stack: gym.Env, deterministic: bool) -> Policy:
    """Make a policy that plays a model in `stack`, a guess at the environment it was trained in.

    The user is warned of the guess, and the policy's `assumed` describes it.
    """
    policy = _checked(model, stack, deterministic)
    policy.assumed = described(stack)
    notify(
        f"the model's environment is not known, so it plays in {policy.assumed}. Save it with "
        "training.save_policy(model, 'NAME.zip') and name it as 'sb3:NAME.zip', or pass the "
        "environment that it was trained in"
    )
    return policy


def _checked(model: Model, stack: gym.Env, deterministic: bool) -> "ModelPolicy":
    """Check that a model can play in the wrapped environment `stack`, and return it as a policy.

    This raises `ValueError` if the model's observation or action space does not fit `stack`. It
    also does so if a wrapper makes observations depend on what an evaluation lacks: the other
    episodes of a batch, or the reward of `reward="hindsight"`, which is computed from future
    requests.
    """
    check_fit(model, stack)
    check_reproducible(stack)
    return ModelPolicy(model, stack, checks.flag("deterministic", deterministic))


def is_model(value: object) -> bool:
    """Say whether a value is callable or has `predict`, and is neither a class nor a `Policy`."""
    return not isinstance(value, type | Policy) and (hasattr(value, "predict") or callable(value))


def own_env(model: object) -> EnvLike | None:
    """Return the environment that a Stable-Baselines3 model holds, or None if there is none."""
    return model.get_env() if hasattr(model, "get_env") else None


class ModelPolicy(Finishing):
    """A policy that asks a model for each move, through the wrappers that it was trained with.

    Attributes
    ----------
    model
        The model that chooses the actions.
    options
        The options of the model's environment.
    assumed
        A description of the environment that the model plays in, if that is only a guess at the
        model's own. Otherwise None.
    trained_on
        The task and the seeds of the model's training, as far as they are known.
    """

    assumed: str | None = None
    trained_on = TrainingRecord()

    def __init__(self, model: Any, stack: gym.Env, deterministic: bool) -> None:
        self.model = model
        self._stack = stack
        self._deterministic = deterministic
        mirror: Any = stack.unwrapped
        self.options: Options = mirror.options
        self.finish = mirror.options.finish
        self.needs_predicted_releases = mirror.is_timed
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
            # The mirror is asked, since a shield among the wrappers gives it another finish.
            return self._episode.mirror.finishing_move()
        return self.finishing_move(view) or self._episode.next_move()

    def carrying_on(self) -> Policy:
        for layer in layers(self._stack):
            if type(layer).__name__ in ("LASwagWrapper", "ShieldWrapper"):
                raise ValueError(f"its {type(layer).__name__} plans only for the predicted day")
        return self

    def _enlarged(self, n: int) -> tuple[Model, gym.Env]:
        """Return the model and its wrapped environment, rebuilt with room for `n` requests.

        Only a network that suits any size can be rebuilt, and it says so by having a method
        `for_env`. This raises `TooLargeError` for any other network. It also does so for a wrapper
        that may depend on the number of requests, which is assumed of all but oltsp's own and a
        `VecNormalize` that changes only rewards.
        """
        network = getattr(self.model, "policy", self.model)
        stack = resized(self._stack, n) if hasattr(network, "for_env") else None
        if stack is None:
            raise TooLargeError(
                f"the model's observations have room for {self._capacity} requests, "
                f"but the instance has {n}"
            )
        takes_masks = "action_masks" in ModelCall(self.model, True).takes
        return network.for_env(stack, takes_masks), stack

    def identity_parts(self) -> list[object]:
        """List everything that the policy's moves depend on, from which its checksum is computed.

        Of a Stable-Baselines3 model, the network counts, but the settings of its training do not.
        """
        model = self.model
        if hasattr(model, "get_env") and hasattr(getattr(model, "policy", None), "state_dict"):
            network, exploration = model.policy, getattr(model, "exploration_rate", None)
            layers = [type(layer) for layer in network.modules()]
            model = type(model), layers, network.state_dict(), model.action_space, exploration
        return [model, self._stack, self._deterministic, self.finish]

    def __deepcopy__(self, memo: dict[int, object]) -> "ModelPolicy":
        """Copy the policy and its wrappers, but share the model, which playing does not change."""
        twin = ModelPolicy(self.model, copy.deepcopy(self._stack, memo), self._deterministic)
        twin.finish, twin.assumed, twin.trained_on = self.finish, self.assumed, self.trained_on
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, without the running episode and the training buffers."""
        model = self.model
        if hasattr(model, "get_env"):
            model = copy.copy(model)
            vars(model).update({name: None for name in _FOR_TRAINING if name in vars(model)})
        kept = {
            key: value for key, value in vars(self).items() if key not in ("_episode", "_playing")
        }
        return kept | {"model": model}
