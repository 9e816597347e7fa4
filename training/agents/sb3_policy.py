"""The networks as Stable-Baselines3 policy classes."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from training.agents.equivariant.network import Network
from training.agents.local.network import LocalNetwork


class EquivariantPolicy(MaskableActorCriticPolicy):
    """For `MaskablePPO(EquivariantPolicy, env, gamma=1)`, or plain PPO, on any OLTSP environment.

    `policy_kwargs` may give the network's `width` and its `rounds` of messages.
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
                "EquivariantPolicy reads the observation's keys: do not flatten or nest it"
            )
        if observation_space["time"].shape != (1,):
            raise ValueError(
                "EquivariantPolicy sees the whole state in one frame: drop the frame stack"
            )
        if "distances" not in observation_space.spaces:
            raise ValueError("the network needs the pairwise distances: drop pairwise=False")
        kwargs |= {
            "net_arch": [],
            "ortho_init": False,
            "features_extractor_class": _LogitsAndValue,
            "features_extractor_kwargs": {"width": width, "rounds": rounds},
        }
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)
        _use_own_heads(self, lr_schedule)

    @property
    def network(self) -> Network:
        network = self.features_extractor.network
        assert isinstance(network, Network)
        return network

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self.network.shape


class CandidatePolicy(ActorCriticPolicy):
    """The local network, for PPO on `Practice`."""

    def __init__(
        self,
        seen: spaces.Box,
        actions: spaces.Discrete,
        lr_schedule: Schedule,
        network: LocalNetwork,
        **kwargs: Any,
    ) -> None:
        kwargs |= {
            "net_arch": [],
            "ortho_init": False,
            "features_extractor_class": _Joined,
            "features_extractor_kwargs": {"network": network},
        }
        super().__init__(seen, actions, lr_schedule, **kwargs)
        _use_own_heads(self, lr_schedule)


def _use_own_heads(policy: Any, lr_schedule: Schedule) -> None:
    """Linear heads would tie a network to one n, or to one order of the candidates."""
    policy.add_module("action_net", _Columns(slice(-1)))
    policy.add_module("value_net", _Columns(slice(-1, None)))
    settings = {"lr": lr_schedule(1), **policy.optimizer_kwargs}
    policy.optimizer = policy.optimizer_class(policy.parameters(), **settings)


class _Joined(BaseFeaturesExtractor):
    def __init__(self, observation_space: spaces.Space, network: nn.Module) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = network

    def forward(self, observation: Any) -> Tensor:
        return torch.cat(self.network(observation), 1)


class _LogitsAndValue(_Joined):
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
            raise ValueError(
                "EquivariantPolicy scales the observation itself, but this one is normalised: "
                "drop NormalizeObservation, or pass norm_obs=False to VecNormalize"
            )
        return super().forward(observation)


class _Columns(nn.Module):
    def __init__(self, columns: slice) -> None:
        super().__init__()
        self.columns = columns

    def forward(self, rows: Tensor) -> Tensor:
        return rows[:, self.columns]
