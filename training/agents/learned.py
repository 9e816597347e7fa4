"""A trained network as a policy."""

import copy
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import torch

from baselines.policy import BatchPolicy, forget_episode
from baselines.routes.finishing import EXACT, Finishing
from oltsp_env import Move, View, candidate_features
from oltsp_env.candidates.interface import Candidates, Circles
from oltsp_env.envs.in_advance import InAdvance
from oltsp_env.simulator.episode import ONLY_ROW
from oltsp_env.tasks.training_record import TrainingRecord
from training.agents.local_network import LocalNetwork
from training.learning import one_thread

# A size is far from those of the training if it is off by this factor.
_FAR = 2.5
# A batch rounds otherwise than a lone input, by far less than this.
_NEAR_TIE = 1e-4
# Random points are off by the mean distance between requests. This share of it is too much.
_USELESS_ERROR = 0.6
_ERROR = candidate_features().index("error")


class _Question(NamedTuple):
    game: int
    network: Any
    seen: Any
    actions: np.ndarray
    allowed: np.ndarray


class LearnedPolicy(Finishing, BatchPolicy):
    """Takes the network's best action among those that the masks allow.

    If it picks the same action twice with no release or service between, it is going in circles,
    and waits instead.

    Attributes
    ----------
    sizes
        The fewest and the most requests that it was trained on, if that is known.
    fallback
        Whether it plays as Replan does while the released predictions look useless.
    """

    fallback = False
    trained_on = TrainingRecord()

    def __init__(self, network: Any, sizes: Sequence[int] | None = None) -> None:
        self.network, self.sizes = network, sizes

    @abstractmethod
    def inputs(self, view: View) -> tuple[Any, np.ndarray]:
        """What the network sees, and the action for each of its scores."""

    @abstractmethod
    def stacked(self, seen: Sequence[Any]) -> Any:
        """Several of `inputs` as one batch for torch."""

    def with_timed(self, other: "LearnedPolicy") -> Self:
        """Return this agent, with another's network for wherever release times are predicted."""
        if not (isinstance(self, LocalAgent) and isinstance(other, LocalAgent)):
            raise ValueError("timed= is for two agents on the candidates")
        self.timed_network = other.network
        return self

    def is_misled(self, seen: Any) -> bool:
        """Whether the inputs show useless predictions."""
        return False

    def reset(self, view: View) -> None:
        if self.sizes and view.n and not self.sizes[0] / _FAR <= view.n <= self.sizes[1] * _FAR:
            trained = " to ".join(map(str, dict.fromkeys(self.sizes)))
            message = f"this agent was trained on {trained} requests, and may play {view.n} badly"
            warnings.warn(message, stacklevel=1)
        super().reset(view)
        self._known, self._in_use = view.as_batch()[1], self.network
        self._circles = Circles(self._known)

    def __deepcopy__(self, memo: Any) -> Self:
        """Playing does not change the network, so copies share it. Each starts its next episode."""
        twin = copy.copy(self)
        forget_episode(twin)
        return twin

    def decide_all(self, running: Sequence[tuple[Self, View]]) -> list[Move]:
        moves: dict[int, Move] = {}
        asking: dict[tuple[int, int], list[_Question]] = {}  # by their network and their size
        for index, (player, view) in enumerate(running):
            if move := player.finishing_move(view):
                moves[index] = move
                continue
            seen, actions = player.inputs(view)
            if self.fallback and self.is_misled(seen):
                moves[index] = player._tour.move(view)
            else:
                question = _Question(
                    index, player._in_use, seen, actions, view.action_masks()[actions]
                )
                asking.setdefault((id(question.network), len(actions)), []).append(question)
        for questions in asking.values():
            for question, choice in zip(questions, self._choose(questions), strict=True):
                player, view = running[question.game]
                moves[question.game] = player._move_for(int(question.actions[choice]), view)
        return [moves[index] for index in range(len(running))]

    def _choose(self, questions: Sequence[_Question]) -> list[int]:
        """A near tie is settled alone, so that no choice depends on the rest of the batch."""
        with torch.inference_mode(), one_thread():
            scores = questions[0].network(self.stacked([one.seen for one in questions]))[0].numpy()
        scores = np.where([one.allowed for one in questions], scores, -np.inf)
        choices = scores.argmax(axis=1).tolist()
        if len(questions) > 1:
            second, best = np.sort(scores)[:, -2:].T
            for row in np.flatnonzero(second + _NEAR_TIE * (1 + abs(best)) > best).tolist():
                [choices[row]] = self._choose([questions[row]])
        return choices

    def _move_for(self, action: int, view: View) -> Move:
        action = int(self._circles.broken(self._known, 0, action))
        self._circles.note(self._known, 0, action)
        return view.move_for(action)


class EquivariantAgent(LearnedPolicy):
    def inputs(self, view: View) -> tuple[Any, np.ndarray]:
        return view.observation(), np.arange(len(view.action_targets))

    def stacked(self, seen: Sequence[Any]) -> Any:
        return {key: torch.from_numpy(np.array([one[key] for one in seen])) for key in seen[0]}


class LocalAgent(LearnedPolicy):
    """An agent on the candidates.

    Attributes
    ----------
    timed_network
        Another network, which plays in place of the first wherever release times are predicted.
    """

    finish = EXACT
    timed_network: LocalNetwork | None = None

    def __init__(self, network: LocalNetwork, sizes: Sequence[int] | None = None) -> None:
        super().__init__(network, sizes)
        self.needs_predicted_releases = network.predicted_times

    def reset(self, view: View) -> None:
        if self.needs_predicted_releases and view.predicted_releases is None:
            raise ValueError("the agent observes predicted times, but the instance has none")
        super().reset(view)
        if view.predicted_releases is not None and self.timed_network is not None:
            self._in_use = self.timed_network
        network, self._batch = self._in_use, view.as_batch()
        self._candidates = Candidates(
            self._known, network.predicted_times, network.plans, network.timed_plans
        )
        self._in_advance = InAdvance(network.widths, 1, self._known.requests.shape[1])
        self._in_advance.load_view(view)

    def inputs(self, view: View) -> tuple[Any, np.ndarray]:
        seen, actions = self._candidates.observe(*self._batch)[0].copy(), self._candidates.actions
        if any(self._in_use.widths):
            seen = np.append(seen, self._in_advance.of_slots(self._known, ONLY_ROW, actions))
        return seen, actions[0].copy()

    def stacked(self, seen: Sequence[Any]) -> Any:
        return torch.from_numpy(np.array(seen))

    def is_misled(self, seen: Any) -> bool:
        return seen[_ERROR] > _USELESS_ERROR


def agent_for(network: Any, sizes: Sequence[int] | None = None) -> LearnedPolicy:
    return (LocalAgent if isinstance(network, LocalNetwork) else EquivariantAgent)(network, sizes)
