"""One network for every space and every n."""

import torch
from torch import Tensor, nn

from oltsp_env.simulator.state import WAIT
from training.agents.local.features import FEATURES, IS_PRESENT, IS_USEFUL, SLOTS, SUMMARY_FEATURES

_USELESS = -1e4


class LocalNetwork(nn.Module):
    """Scores each candidate. In each round, all of them hear of their mean and of the server."""

    def __init__(self, width: int = 48, rounds: int = 3) -> None:
        super().__init__()
        self.shape = {"kind": "local", "width": width, "rounds": rounds}
        self.embed = nn.Linear(FEATURES, width, bias=False)
        self.embed_summary = nn.Sequential(
            nn.Linear(SUMMARY_FEATURES, 2 * width), nn.ReLU(), nn.Linear(2 * width, 2 * width)
        )
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(rounds))
        self.shared = nn.ModuleList(nn.Linear(4 * width, width) for _ in range(rounds))
        self.score = nn.Linear(width, 1, bias=False)
        self.value = nn.Sequential(nn.Linear(4 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, seen: Tensor) -> tuple[Tensor, Tensor]:
        """The logit of each slot, and the value of the state."""
        slots = seen[:, : SLOTS * FEATURES].reshape(-1, SLOTS, FEATURES)
        summary = self.embed_summary(seen[:, SLOTS * FEATURES :])
        present = slots[:, None, :, IS_PRESENT]
        shares = present / present.sum(2, keepdim=True)
        nodes = self.embed(slots).add_(summary[:, None, : self.shape["width"]]).relu_()
        for own, shared in zip(self.own, self.shared, strict=True):
            context = torch.cat([(shares @ nodes)[:, 0], nodes[:, WAIT], summary], 1)
            nodes = nodes + own(nodes).add_(shared(context)[:, None]).relu_()
        logits = torch.where(slots[..., IS_USEFUL] > 0, self.score(nodes)[..., 0], _USELESS)
        return logits, self.value(context)
