"""A warm start: teaching the network another policy's moves."""

import numpy as np
import torch

from baselines import Policy
from oltsp_env import Move, View
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.simulator.episode import Episode
from oltsp_env.simulator.state import FIRST_PREDICTION
from training.agents.features import scene
from training.agents.network import Network
from training.progress import progress_bar

_EPOCHS, _BATCH = 4, 128


def imitate(network: Network, teacher: Policy, stream: InstanceStream, steps: int) -> float:
    """Fit the network to `steps` of the teacher's moves. Returns the share it then agrees with."""
    observations, actions = _demonstrations(teacher, stream, steps)
    optimizer = torch.optim.Adam(network.parameters(), 2e-3)
    agreed = taught = 0
    for _ in range(_EPOCHS):
        agreed = taught = 0
        for rows in torch.randperm(steps).split(_BATCH):
            batch = {key: values[rows] for key, values in observations.items()}
            # Moves that the network never makes, such as to a served request, teach nothing.
            known = scene(batch).useful[torch.arange(len(rows)), actions[rows]]
            if not known.any():
                continue
            logits, wanted = network(batch)[0][known], actions[rows][known]
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(logits, wanted).backward()
            optimizer.step()
            agreed, taught = agreed + int((logits.argmax(1) == wanted).sum()), taught + len(wanted)
    return agreed / max(taught, 1)


def _demonstrations(
    teacher: Policy, stream: InstanceStream, steps: int
) -> tuple[dict[str, torch.Tensor], torch.Tensor]:
    episode, seen = Episode(stream.source.capacity, pairwise=True), []
    actions: list[int] = []
    with progress_bar("Watching the teacher", steps) as advance:
        while len(actions) < steps:
            [(batch, row, _)] = stream.take(1)
            episode.start(batch, row)
            while not episode.server["done"] and len(actions) < steps:
                move = teacher.act(episode.view)
                seen.append(episode.observe())
                actions.append(_as_action(episode.view, move, stream.source.capacity))
                episode.wake_at(move.until)
                episode.move(move.target)
                advance(1)
    observations = {key: torch.from_numpy(np.stack([one[key] for one in seen])) for key in seen[0]}
    return observations, torch.tensor(actions)


def _as_action(view: View, move: Move, capacity: int) -> int:
    """The network heads for a request's best guess, whichever of its points the teacher chose."""
    action = view.action_for(move.target) or 0
    if action < FIRST_PREDICTION:
        return action
    return view.action_towards((action - FIRST_PREDICTION) % capacity)
