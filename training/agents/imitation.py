"""A warm start: teaching a network another policy's moves."""

import numpy as np
import torch
from torch.utils.data import default_collate

from baselines import Policy
from oltsp_env import Move, View
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.progress import progress_bar
from oltsp_env.simulator.episode import Episode
from oltsp_env.simulator.state import FIRST_PREDICTION
from training.agents.learned import AgentNetwork, LearnedPolicy, agent_for

_EPOCHS, _BATCH = 4, 128
# A network gives an action that it never takes a score below this.
_NEVER = -1e3


def imitate(network: AgentNetwork, teacher: Policy, stream: InstanceStream, steps: int) -> float:
    """Train a network to copy the policy `teacher`, which plays `steps` moves for it to learn from.

    The instances come from `stream`. Return the share of those moves with which the network agreed
    in the last epoch, not counting moves that the network can never make.
    """
    device = next(network.parameters()).device
    lessons = _demonstrations(agent_for(network.cpu()), teacher, stream, steps)
    optimizer = torch.optim.Adam(network.parameters(), 2e-3)
    agreed = taught = 0
    for _ in range(_EPOCHS):
        agreed = taught = 0
        for rows in torch.randperm(len(lessons)).split(_BATCH) if lessons else ():
            seen, wanted = default_collate([lessons[row] for row in rows])
            logits = network(seen)[0]
            # Moves that the network never makes, such as to a served request, teach nothing.
            known = logits[torch.arange(len(rows)), wanted] > _NEVER
            if known.any():
                optimizer.zero_grad()
                torch.nn.functional.cross_entropy(logits[known], wanted[known]).backward()
                optimizer.step()
            agreed += int((logits.argmax(1) == wanted)[known].sum())
            taught += int(known.sum())
    network.to(device)
    return agreed / max(taught, 1)


def _demonstrations(
    pupil: LearnedPolicy, teacher: Policy, stream: InstanceStream, steps: int
) -> list[tuple[object, int]]:
    """Let the teacher play `steps` moves, and return them as training examples for the pupil.

    An example is the input that the pupil's network would see, and the index of the output that
    stands for the teacher's move. A move for which the network has no output is left out.
    """
    episode = Episode(stream.source.capacity)
    lessons: list[tuple[object, int]] = []
    watched = 0
    with progress_bar("Watching the teacher", steps) as advance:
        while watched < steps:
            [(batch, row, _)] = stream.take(1)
            episode.start(batch, row)
            view = episode.view
            pupil.reset(view)
            watched += not view.n
            while view.n and not view.served.all() and watched < steps:
                move = teacher.act(view)
                seen, actions = pupil.inputs(view)
                for slot in np.flatnonzero(actions == _as_action(view, move))[:1].tolist():
                    lessons.append((seen, slot))
                episode.make(move)
                watched += 1
                advance(1)
    return lessons


def _as_action(view: View, move: Move) -> int:
    """Return the number of the environment's action by which a network would imitate `move`.

    If the move heads for a request, the action heads for that request's location if it is known,
    and otherwise for its prediction, whichever of the two the move chose. A move whose target no
    action has gives 0, which waits.
    """
    action = view.action_for(move.target) or 0
    capacity = len(view.action_targets) // 2 - 1
    if action < FIRST_PREDICTION:
        return action
    return view.action_towards((action - FIRST_PREDICTION) % capacity)
