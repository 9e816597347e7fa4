"""A trained network as a policy."""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from baselines import Policy
from baselines.tour import FreshTour
from oltsp_env import Move, View
from oltsp_env.simulator.state import WAIT
from training.agents.local.candidates import UNITS
from training.agents.local.features import describe
from training.agents.local.network import LocalNetwork
from training.learning import one_thread

# A size is far from those of the training if it is off by this factor.
_FAR = 2.5


class LearnedPolicy(Policy):
    """Takes the network's best action among those that the masks allow.

    If it picks the same action twice with no release or service between, it is going in circles,
    and waits instead.

    Attributes
    ----------
    sizes
        The fewest and the most requests that it was trained on, if that is known.
    finish
        Whether the solver takes over once all requests are out.
    """

    finish = False

    def __init__(self, network: Any, sizes: Sequence[int] | None = None) -> None:
        self.network, self.sizes = network, sizes

    @abstractmethod
    def inputs(self, view: View) -> tuple[Any, np.ndarray]:
        """What the network sees, as a batch of one, and the action for each of its scores."""

    def reset(self, view: View) -> None:
        if self.sizes and view.n and not self.sizes[0] / _FAR <= view.n <= self.sizes[1] * _FAR:
            trained = " to ".join(map(str, dict.fromkeys(self.sizes)))
            message = f"this agent was trained on {trained} requests, and may play {view.n} badly"
            warnings.warn(message, stacklevel=1)
        self._events = -1
        self._tried: set[int] = set()
        self._clean_up = FreshTour()

    def decide(self, view: View) -> Move:
        if view.served.all():
            return Move()
        if self.finish and view.all_released:
            return self._clean_up.move(view)
        seen, actions = self.inputs(view)
        with torch.inference_mode(), one_thread():
            scores = self.network(seen)[0][0].numpy()
        action = int(actions[np.where(view.action_masks()[actions], scores, -np.inf).argmax()])
        events = np.count_nonzero(view.released) + np.count_nonzero(view.served)
        if events != self._events:
            self._events, self._tried = int(events), set()
        if action in self._tried:
            action = WAIT
        self._tried.add(action)
        return view.move_for(action)


class EquivariantAgent(LearnedPolicy):
    def inputs(self, view: View) -> tuple[Any, np.ndarray]:
        seen = {key: torch.from_numpy(row[None]) for key, row in view.observation().items()}
        return seen, np.arange(len(view.action_targets))


class LocalAgent(LearnedPolicy):
    finish = True

    def reset(self, view: View) -> None:
        super().reset(view)
        self._units, self._batch = np.array([(0, 0, -1)], UNITS), view.as_batch()

    def inputs(self, view: View) -> tuple[Any, np.ndarray]:
        seen, actions = describe(*self._batch, self._units)
        return torch.from_numpy(seen), actions[0]


def agent_for(network: Any, sizes: Sequence[int] | None = None) -> LearnedPolicy:
    return (LocalAgent if isinstance(network, LocalNetwork) else EquivariantAgent)(network, sizes)
