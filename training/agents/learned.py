"""A trained network as a policy."""

import warnings
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import torch

from baselines.policy import BatchPolicy
from baselines.tour import FreshTour
from oltsp_env import Move, View
from oltsp_env.simulator.state import WAIT
from training.agents.local.candidates import UNITS
from training.agents.local.features import RELATIVE_ERROR, describe
from training.agents.local.network import LocalNetwork
from training.learning import one_thread

# A size is far from those of the training if it is off by this factor.
_FAR = 2.5
# A batch rounds otherwise than a lone input, by far less than this.
_NEAR_TIE = 1e-4
# Random points are off by the mean distance between requests. This share of it is too much.
_USELESS_ERROR = 0.6


class _Question(NamedTuple):
    game: int
    seen: Any
    actions: np.ndarray
    allowed: np.ndarray


class LearnedPolicy(BatchPolicy):
    """Takes the network's best action among those that the masks allow.

    If it picks the same action twice with no release or service between, it is going in circles,
    and waits instead.

    Attributes
    ----------
    sizes
        The fewest and the most requests that it was trained on, if that is known.
    finish
        Whether the solver takes over once all requests are out.
    fallback
        Whether it plays as Replan does while the released predictions look useless.
    """

    finish = fallback = False

    def __init__(self, network: Any, sizes: Sequence[int] | None = None) -> None:
        self.network, self.sizes = network, sizes

    @abstractmethod
    def inputs(self, view: View) -> tuple[Any, np.ndarray]:
        """What the network sees, and the action for each of its scores."""

    @abstractmethod
    def stacked(self, seen: Sequence[Any]) -> Any:
        """Several of `inputs` as one batch for torch."""

    def is_misled(self, seen: Any) -> bool:
        """Whether the inputs show useless predictions."""
        return False

    def reset(self, view: View) -> None:
        if self.sizes and view.n and not self.sizes[0] / _FAR <= view.n <= self.sizes[1] * _FAR:
            trained = " to ".join(map(str, dict.fromkeys(self.sizes)))
            message = f"this agent was trained on {trained} requests, and may play {view.n} badly"
            warnings.warn(message, stacklevel=1)
        self._events = -1
        self._tried: set[int] = set()
        self._tour = FreshTour()

    def decide_all(self, games: Sequence[tuple[Self, View]]) -> list[Move]:
        moves: dict[int, Move] = {}
        asking: dict[int, list[_Question]] = {}  # Inputs of one size make a batch.
        for index, (player, view) in enumerate(games):
            if view.all_released and (self.finish or view.served.all()):
                moves[index] = Move() if view.served.all() else player._tour.move(view)
                continue
            seen, actions = player.inputs(view)
            if self.fallback and self.is_misled(seen):
                moves[index] = player._tour.move(view)
            else:
                question = _Question(index, seen, actions, view.action_masks()[actions])
                asking.setdefault(len(actions), []).append(question)
        for questions in asking.values():
            for question, choice in zip(questions, self._choose(questions), strict=True):
                player, view = games[question.game]
                moves[question.game] = player._move_for(int(question.actions[choice]), view)
        return [moves[index] for index in range(len(games))]

    def _choose(self, questions: Sequence[_Question]) -> list[int]:
        """A near tie is settled alone, so that no choice depends on the rest of the batch."""
        with torch.inference_mode(), one_thread():
            scores = self.network(self.stacked([one.seen for one in questions]))[0].numpy()
        scores = np.where([one.allowed for one in questions], scores, -np.inf)
        choices = scores.argmax(axis=1).tolist()
        if len(questions) > 1:
            second, best = np.sort(scores)[:, -2:].T
            for row in np.flatnonzero(second + _NEAR_TIE * (1 + abs(best)) > best).tolist():
                [choices[row]] = self._choose([questions[row]])
        return choices

    def _move_for(self, action: int, view: View) -> Move:
        events = np.count_nonzero(view.released) + np.count_nonzero(view.served)
        if events != self._events:
            self._events, self._tried = int(events), set()
        if action in self._tried:
            action = WAIT
        self._tried.add(action)
        return view.move_for(action)


class EquivariantAgent(LearnedPolicy):
    def inputs(self, view: View) -> tuple[Any, np.ndarray]:
        return view.observation(), np.arange(len(view.action_targets))

    def stacked(self, seen: Sequence[Any]) -> Any:
        return {key: torch.from_numpy(np.array([one[key] for one in seen])) for key in seen[0]}


class LocalAgent(LearnedPolicy):
    finish = True

    def reset(self, view: View) -> None:
        super().reset(view)
        self._units, self._batch = np.array([(0, 0, -1)], UNITS), view.as_batch()

    def inputs(self, view: View) -> tuple[Any, np.ndarray]:
        seen, actions = describe(*self._batch, self._units)
        return seen[0], actions[0]

    def stacked(self, seen: Sequence[Any]) -> Any:
        return torch.from_numpy(np.array(seen))

    def is_misled(self, seen: Any) -> bool:
        return seen[RELATIVE_ERROR] > _USELESS_ERROR


def agent_for(network: Any, sizes: Sequence[int] | None = None) -> LearnedPolicy:
    return (LocalAgent if isinstance(network, LocalNetwork) else EquivariantAgent)(network, sizes)
