"""A graph network whose weights suit every space and every number of requests."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from training.agents.equivariant import features
from training.agents.equivariant.features import FIRST_REQUEST, RELATIONS

# Very unlikely, yet above the value that MaskablePPO gives a masked action.
_USELESS = -1e4


class Network(nn.Module):
    """A network that passes messages between server, origin and requests, then scores each.

    Renumbering the requests permutes the scores, and the unit of length does not matter.
    """

    def __init__(self, width: int = 48, rounds: int = 3) -> None:
        super().__init__()
        self.shape = {"width": width, "rounds": rounds}
        self.embed = nn.Linear(features.NODE_FEATURES, width)
        self.embed_summary = _perceptron(features.SUMMARY_FEATURES, width, width)
        self.rounds = nn.ModuleList(_Round(width) for _ in range(rounds))
        self.score = _perceptron(width, width // 2, 1)
        self.value = _perceptron(3 * width, width, 1)

    def forward(self, observation: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """Return the logit of each action and the value of the state, for a batch."""
        scene = features.scene(observation)
        summary = self.embed_summary(scene.summary)
        nodes = torch.relu(self.embed(scene.nodes) + summary[:, None])
        for one_round in self.rounds:
            nodes = one_round(nodes, summary, scene.relations)
        pooled = (scene.active[:, None] @ nodes)[:, 0] / scene.active.sum(1, keepdim=True)
        value = self.value(torch.cat([pooled, nodes[:, features.SERVER], summary], 1))
        # The server's score is that of waiting. A request's counts for its best guess.
        scores = self.score(nodes)[..., 0]
        logits = torch.cat([scores, scores[:, FIRST_REQUEST:]], 1)
        return torch.where(scene.useful, logits, _USELESS), value


class _Round(nn.Module):
    """One round of message passing, which updates each node from the nodes related to it."""

    def __init__(self, width: int) -> None:
        super().__init__()
        heard = RELATIONS * (width // 6)
        self.send = nn.Linear(width, heard)
        self.hear = nn.Linear(heard, width, bias=False)
        self.keep = nn.Linear(width, width, bias=False)
        self.broadcast = nn.Linear(2 * width, width)
        self.update = nn.Linear(width, width)

    def forward(self, nodes: Tensor, summary: Tensor, relations: Tensor) -> Tensor:
        sent = self.send(nodes).unflatten(2, (RELATIONS, -1)).transpose(1, 2)
        heard = (relations @ sent).transpose(1, 2).flatten(2)
        shared = self.broadcast(torch.cat([summary, nodes[:, features.SERVER]], 1))
        return nodes + self.update(
            torch.relu(self.keep(nodes) + self.hear(heard) + shared[:, None])
        )


def _perceptron(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))
