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
from training.agents.equivariant.network import Network
from training.agents.local_network import LocalNetwork
from training.learning import one_thread

AgentNetwork = LocalNetwork | Network

# A size is far from those of the training if it is off by this factor.
_FAR = 2.5
# Rounding makes the scores in a batch differ from those of a lone input, but by far less than this.
_NEAR_TIE = 1e-4
# Random predictions are off by the mean distance between requests. Predictions that are off by more
# than this share of that distance count as useless.
_USELESS_ERROR = 0.6
_ERROR = candidate_features().index("error")


class _Question(NamedTuple):
    """One episode's request for a decision: the network's input, and the actions to pick from."""

    game: int
    network: AgentNetwork
    seen: Any
    actions: np.ndarray
    allowed: np.ndarray


class LearnedPolicy(Finishing, BatchPolicy):
    """A policy that takes a trained network's best action among those that the masks allow.

    If it picks the same action twice with no release or service between, it is going in circles,
    and waits instead.

    Attributes
    ----------
    network
        The PyTorch module that scores the actions.
    sizes
        The fewest and the most requests that the network was trained on, if that is known.
    fallback
        Whether the policy plays as Replan does while the released predictions look useless.
    trained_on
        The task and the seeds of the training, as far as they are known.
    """

    fallback = False
    trained_on = TrainingRecord()

    def __init__(self, network: Any, sizes: Sequence[int] | None = None) -> None:
        self.network, self.sizes = network, sizes

    @abstractmethod
    def inputs(self, view: View) -> tuple[Any, np.ndarray]:
        """Return the network's input for a view, and the action that each logit stands for."""

    @abstractmethod
    def stacked(self, seen: Sequence[Any]) -> Any:
        """Stack several of the network's inputs, from `inputs`, into a batch of tensors."""

    def with_timed(self, other: "LearnedPolicy") -> Self:
        """Make this agent use the network of `other` on instances with predicted release times.

        Return this agent itself. A `ValueError` is raised unless both agents are a `LocalAgent`,
        the kind whose network scores a few candidate moves.
        """
        if not (isinstance(self, LocalAgent) and isinstance(other, LocalAgent)):
            raise ValueError("timed= is for two agents on the candidates")
        self.timed_network = other.network
        return self

    def is_misled(self, seen: Any) -> bool:
        """Say whether the network's input `seen` shows the predictions so far to be useless.

        An agent with `fallback` then ignores predictions. This base version always returns False.
        `LocalAgent` returns True if the released requests' predictions were off on average by more
        than 0.6 times the typical distance between requests.
        """
        return False

    def reset(self, view: View) -> None:
        """Prepare for an episode, and warn if its number of requests is far from the training's.

        Far means more than 2.5 times the most, or less than the fewest divided by 2.5.
        """
        if self.sizes and view.n and not self.sizes[0] / _FAR <= view.n <= self.sizes[1] * _FAR:
            trained = " to ".join(map(str, dict.fromkeys(self.sizes)))
            message = f"this agent was trained on {trained} requests, and may play {view.n} badly"
            warnings.warn(message, stacklevel=1)
        super().reset(view)
        self._known = view.as_batch()[1]
        self._in_use = self.network
        self._circles = Circles(self._known)

    def __deepcopy__(self, memo: object) -> Self:
        """Return a copy that is in no episode, sharing the network, which play never alters."""
        twin = copy.copy(self)
        forget_episode(twin)
        return twin

    def decide_all(self, running: Sequence[tuple[Self, View]]) -> list[Move]:
        """Return the next move for each running episode, given as a pair of policy and view.

        Episodes that share a network and a number of actions go through the network in one batch.
        Two kinds of move are made without the network. With the option `finish`, a solver drives
        the rest of the route once all requests are released. With the option `fallback`, an agent
        that has found the predictions useless follows a shortest route through the released,
        unserved requests, as the Replan baseline does.
        """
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
        """Run the network on a batch of decisions, and return each best allowed action's index.

        Each question holds one episode's input, actions and action mask. If its two best scores are
        nearly equal, it is run again alone, so that rounding in a batch cannot change the choice.
        """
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
        """Return the move for the network's action, or a wait if the agent is going in circles.

        It is going in circles if it has already taken this action since a request was last released
        or served. The action is recorded for that test.
        """
        action = int(self._circles.broken(self._known, 0, action))
        self._circles.note(self._known, 0, action)
        return view.move_for(action)


class EquivariantAgent(LearnedPolicy):
    """An agent whose network sees the full observation, and scores every request."""

    def inputs(self, view: View) -> tuple[dict[str, np.ndarray], np.ndarray]:
        return view.observation(), np.arange(len(view.action_targets))

    def stacked(self, seen: Sequence[dict[str, np.ndarray]]) -> dict[str, torch.Tensor]:
        return {key: torch.from_numpy(np.array([one[key] for one in seen])) for key in seen[0]}


class LocalAgent(LearnedPolicy):
    """An agent whose network scores a few candidate moves, as with `interface="candidates"`.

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
        network = self._in_use
        self._batch = view.as_batch()
        self._candidates = Candidates(
            self._known, network.predicted_times, network.plans, network.timed_plans
        )
        self._in_advance = InAdvance(network.widths, 1, self._known.requests.shape[1])
        self._in_advance.load_view(view)

    def inputs(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        seen = self._candidates.observe(*self._batch)[0].copy()
        actions = self._candidates.actions
        if any(self._in_use.widths):
            seen = np.append(seen, self._in_advance.of_slots(self._known, ONLY_ROW, actions))
        return seen, actions[0].copy()

    def stacked(self, seen: Sequence[np.ndarray]) -> torch.Tensor:
        return torch.from_numpy(np.array(seen))

    def is_misled(self, seen: np.ndarray) -> bool:
        return seen[_ERROR] > _USELESS_ERROR


def agent_for(network: AgentNetwork, sizes: Sequence[int] | None = None) -> LearnedPolicy:
    """Return the policy that plays with a network, of the class that suits the network's inputs.

    That is a `LocalAgent` for a network that scores a few candidate moves, and an
    `EquivariantAgent` for a graph network over all requests. `sizes` are the fewest and the most
    requests that the network was trained on.
    """
    if isinstance(network, LocalNetwork):
        return LocalAgent(network, sizes)
    return EquivariantAgent(network, sizes)
