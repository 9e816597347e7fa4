"""The network as a Stable-Baselines3 policy class."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from training.agents.network import Network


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
        if "distances" not in observation_space.spaces:
            raise ValueError("the network needs the pairwise distances: drop pairwise=False")
        kwargs |= {
            "net_arch": [],
            "ortho_init": False,
            "features_extractor_class": _LogitsAndValue,
            "features_extractor_kwargs": {"width": width, "rounds": rounds},
        }
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)
        # The network has its own heads, since linear ones would tie it to one n.
        self.add_module("action_net", _Columns(slice(-1)))
        self.add_module("value_net", _Columns(slice(-1, None)))
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    @property
    def network(self) -> Network:
        assert isinstance(self.features_extractor, _LogitsAndValue)
        return self.features_extractor.network

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self.network.shape


class _LogitsAndValue(BaseFeaturesExtractor):
    def __init__(self, observation_space: spaces.Dict, width: int, rounds: int) -> None:
        super().__init__(observation_space, features_dim=1)
        self.network = Network(width, rounds)

    def forward(self, observation: dict[str, Tensor]) -> Tensor:
        return torch.cat(self.network(observation), 1)


class _Columns(nn.Module):
    def __init__(self, columns: slice) -> None:
        super().__init__()
        self.columns = columns

    def forward(self, rows: Tensor) -> Tensor:
        return rows[:, self.columns]
