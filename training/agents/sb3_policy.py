"""The networks as Stable-Baselines3 policy classes."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import gymnasium as gym
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from oltsp_env.candidates.interface import size_of
from oltsp_env.envs.in_advance import Widths
from oltsp_env.envs.space_notes import options_noted_in, scales_noted_in
from training.agents.equivariant.network import Network
from training.agents.local_network import INPUTS, LocalNetwork

_NORMALISED = (
    "{} needs the observation as it comes, but this one is normalised: "
    "drop NormalizeObservation, or pass norm_obs=False to VecNormalize"
)


class EquivariantPolicy(MaskableActorCriticPolicy):
    """A Stable-Baselines3 policy class whose graph network reads the default observation.

    Use it as `MaskablePPO(EquivariantPolicy, env, gamma=1)`, or with plain PPO, in any space. The
    network passes messages between all pairs of requests, so it suits only a few. Its weights do
    not depend on the number of requests, their numbering or the unit of length.

    Parameters
    ----------
    observation_space, action_space, lr_schedule
        Stable-Baselines3 passes these. The observation must be the environment's own dict, with the
        pairwise distances, and neither flattened, stacked nor normalised.
    width
        How many numbers the network keeps for each request. Give it in `policy_kwargs`.
    rounds
        How many rounds of messages the requests exchange. Give it in `policy_kwargs`.
    use_sde
        Must be false, since the actions are discrete.
    **kwargs
        Passed on to `MaskableActorCriticPolicy`. Arguments that shape a stock network, such as
        `net_arch`, have no effect and give a warning.

    Raises
    ------
    ValueError
        If the network cannot read the observation.

    Examples
    --------
    >>> from sb3_contrib import MaskablePPO
    >>> env = gym.make("OLTSP-Line-v0", n_requests=3)
    >>> model = MaskablePPO(training.EquivariantPolicy, env, gamma=1, policy_kwargs={"width": 24})
    >>> model.policy.network.shape
    {'width': 24, 'rounds': 3}
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        width: int = 48,
        rounds: int = 3,
        use_sde: bool = False,
        **kwargs: Any,
    ) -> None:
        if use_sde:
            raise ValueError("use_sde=True is for continuous actions")
        if not isinstance(observation_space, spaces.Dict) or "time" not in observation_space.spaces:
            raise ValueError(
                "EquivariantPolicy reads the observation's keys: do not flatten or nest it. "
                "For interface='candidates', use CandidatePolicy"
            )
        if observation_space["time"].shape != (1,):
            raise ValueError(
                "EquivariantPolicy sees the whole state in one frame: drop the frame stack"
            )
        if "distances" not in observation_space.spaces:
            raise ValueError("the network needs the pairwise distances: drop pairwise=False")
        kwargs = _with_extractor(kwargs, _LogitsAndValue, width=width, rounds=rounds)
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)
        _use_own_heads(self, lr_schedule)

    @property
    def network(self) -> Network:
        """The PyTorch module that computes the actions' logits and the state's value."""
        network = self.features_extractor.network
        assert isinstance(network, Network)
        return network

    def for_env(self, env: gym.Env, takes_masks: bool) -> Callable[..., Any]:
        """Return a `predict` function with these weights, for an `env` with more or fewer requests.

        The function takes `action_masks` only if `takes_masks` is true.
        """
        with torch.random.fork_rng([]):
            larger = type(self)(env.observation_space, env.action_space, lambda _: 0.0)  # type: ignore[arg-type]
        larger.features_extractor.network = self.network
        return larger.predict if takes_masks else partial(_without_masks, larger)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self.network.shape


def _without_masks(policy: EquivariantPolicy, observation: Any, deterministic: bool) -> Any:
    """Call the policy's `predict`, through a signature that takes no action masks."""
    return policy.predict(observation, deterministic=deterministic)


class CandidatePolicy(ActorCriticPolicy):
    """A Stable-Baselines3 policy class with the shipped agent's network, for the candidates.

    Use it as `PPO(CandidatePolicy, env)`, on an environment with `interface="candidates"`. It
    scores every candidate with the same weights, and never takes one that would do nothing. It uses
    plans, coordinates and context wherever the environment observes them.

    Parameters
    ----------
    observation_space, action_space, lr_schedule
        Stable-Baselines3 passes these. The observation must be the environment's own vector,
        neither extended, stacked nor normalised.
    width
        How many numbers the network keeps for each candidate. Give it in `policy_kwargs`, like the
        next two.
    rounds
        How many times the candidates exchange those numbers.
    predicted_times
        Whether to use predicted release times, if the environment observes them.
    **kwargs
        Passed on to `ActorCriticPolicy`. Arguments that shape a stock network, such as `net_arch`,
        have no effect and give a warning.

    Raises
    ------
    ValueError
        If the observation is not that of `interface="candidates"`.

    Examples
    --------
    >>> from stable_baselines3 import PPO
    >>> env = gym.make("OLTSP-Line-v0", interface="candidates")
    >>> model = PPO(training.CandidatePolicy, env, gamma=1, policy_kwargs={"width": 24})
    >>> model.policy.network.shape
    {'kind': 'local', 'width': 24, 'rounds': 3}
    """

    def __init__(
        self,
        observation_space: spaces.Box,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        width: int = 48,
        rounds: int = 3,
        predicted_times: bool = True,
        **kwargs: Any,
    ) -> None:
        notes = options_noted_in(action_space)
        inputs = {name: notes[name] for name in INPUTS if name in notes}
        plans = notes.get("plans", 0)
        added = Widths(*(notes.get(one, 0) for one in Widths._fields))
        is_timed = observation_space.shape == (size_of(True, plans) + added.size,)
        if not is_timed and observation_space.shape != (size_of(False, plans) + added.size,):
            raise ValueError(
                "CandidatePolicy needs the observation of interface='candidates', with nothing "
                "stacked on it or added to it"
            )
        network = LocalNetwork(width, rounds, predicted_times and is_timed, **inputs)
        if scales := scales_noted_in(action_space):
            network.in_advance.scales[:] = torch.tensor(scales)
        kwargs = _with_extractor(kwargs, _OfCandidates, network=network)
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)
        _use_own_heads(self, lr_schedule)

    @property
    def network(self) -> LocalNetwork:
        """The PyTorch module that computes the candidate moves' logits and the state's value."""
        return cast(LocalNetwork, self.features_extractor.network)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {key: self.network.shape[key] for key in ("width", "rounds")}
        own["predicted_times"] = self.network.predicted_times
        return super()._get_constructor_parameters() | own | {"features_extractor_kwargs": None}


def _with_extractor(given: dict[str, Any], extractor: type, **arguments: object) -> dict[str, Any]:
    """Return a Stable-Baselines3 policy's keyword arguments, with `extractor` as its whole network.

    `extractor` is a features extractor's class, and is built with `arguments`. Settings in `given`
    that would shape the default network, such as `net_arch`, are overridden with a warning.
    """
    fixed = {"net_arch": [], "ortho_init": False, "activation_fn": nn.Tanh}
    fixed["features_extractor_class"] = extractor
    for key in (key for key, own in fixed.items() if given.get(key) not in (None, own)):
        warnings.warn(f"{key} has no effect on this network: set width and rounds", stacklevel=3)
    return given | fixed | {"features_extractor_kwargs": arguments}


def _use_own_heads(policy: Any, lr_schedule: Schedule) -> None:
    """Make a Stable-Baselines3 policy take logits and value straight from its features extractor.

    The linear action and value heads are replaced by layers without weights, which select the
    logits and the value (the last column). Linear heads would tie a network to one number of
    requests, or to one order of the candidate moves. The optimizer is rebuilt to match.
    """
    policy.add_module("action_net", _Columns(slice(-1)))
    policy.add_module("value_net", _Columns(slice(-1, None)))
    settings = {"lr": lr_schedule(1), **policy.optimizer_kwargs}
    policy.optimizer = policy.optimizer_class(policy.parameters(), **settings)


class _Joined(BaseFeaturesExtractor):
    """A features extractor that returns a network's logits, with its value as the last column."""

    def __init__(self, observation_space: spaces.Space, network: nn.Module) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = network

    def forward(self, observation: Any) -> Tensor:
        return torch.cat(self.network(observation), 1)


class _OfCandidates(_Joined):
    """The extractor of `CandidatePolicy`, which refuses a normalised observation."""

    def forward(self, observation: Tensor) -> Tensor:
        if (observation[:, 0] != 1).any():  # The first candidate is always present.
            raise ValueError(_NORMALISED.format("CandidatePolicy"))
        return super().forward(observation)


class _LogitsAndValue(_Joined):
    """The extractor of `EquivariantPolicy`, which refuses a normalised observation."""

    def __init__(self, observation_space: spaces.Dict, width: int, rounds: int) -> None:
        super().__init__(observation_space, Network(width, rounds))

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        flags, lengths = observation["closed"], observation["to_location"]
        if (
            (flags != flags.round()).any()
            or not observation["present"].eq(observation["present"].round()).all()
            or (lengths < 0).any()
            or (observation["time"] < 0).any()
        ):
            raise ValueError(_NORMALISED.format("EquivariantPolicy"))
        return super().forward(observation)


class _Columns(nn.Module):
    """A layer without weights that selects some columns of its input."""

    def __init__(self, columns: slice) -> None:
        super().__init__()
        self.columns = columns

    def forward(self, rows: Tensor) -> Tensor:
        return rows[:, self.columns]
