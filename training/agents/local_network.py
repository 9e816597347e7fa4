"""The network that scores a few candidates in local units, at a cost of n a decision."""

import torch
from torch import Tensor, nn

from oltsp_env.candidates import names
from oltsp_env.candidates.names import FEATURES, PRESENT, SIZE, SLOTS, USEFUL
from oltsp_env.simulator.state import WAIT

_USELESS = -1e4


class LocalNetwork(nn.Module):
    """Scores each candidate. In each round, all of them hear of their mean and of the server."""

    def __init__(self, width: int = 48, rounds: int = 3, predicted_times: bool = False) -> None:
        super().__init__()
        self.shape = {"kind": "local", "width": width, "rounds": rounds}
        self.shape |= {"predicted_times": True} if predicted_times else {}
        self.predicted_times = predicted_times
        of_a_slot = FEATURES + names.TIME_FEATURES * predicted_times
        of_a_summary = names.SUMMARY_FEATURES + names.TIME_SUMMARY_FEATURES * predicted_times
        self.embed = nn.Linear(of_a_slot, width, bias=False)
        self.embed_summary = nn.Sequential(
            nn.Linear(of_a_summary, 2 * width), nn.ReLU(), nn.Linear(2 * width, 2 * width)
        )
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(rounds))
        self.shared = nn.ModuleList(nn.Linear(4 * width, width) for _ in range(rounds))
        self.score = nn.Linear(width, 1, bias=False)
        self.value = nn.Sequential(nn.Linear(4 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, seen: Tensor) -> tuple[Tensor, Tensor]:
        """The logit of each slot, and the value of the state."""
        slots = seen[:, : SLOTS * FEATURES].reshape(-1, SLOTS, FEATURES)
        summary = seen[:, SLOTS * FEATURES : SIZE]
        if self.predicted_times:
            due, times = seen[:, SIZE:].tensor_split([SLOTS * names.TIME_FEATURES], 1)
            slots = torch.cat([slots, due.unflatten(1, (SLOTS, -1))], 2)
            summary = torch.cat([summary, times], 1)
        summary = self.embed_summary(summary)
        present = slots[:, None, :, PRESENT]
        shares = present / present.sum(2, keepdim=True)
        nodes = self.embed(slots).add_(summary[:, None, : self.shape["width"]]).relu_()
        for own, shared in zip(self.own, self.shared, strict=True):
            context = torch.cat([(shares @ nodes)[:, 0], nodes[:, WAIT], summary], 1)
            nodes = nodes + own(nodes).add_(shared(context)[:, None]).relu_()
        logits = torch.where(slots[..., USEFUL] > 0, self.score(nodes)[..., 0], _USELESS)
        return logits, self.value(context)
