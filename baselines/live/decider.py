"""The policy of a live day, with a record of every move that it has made."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager

from baselines.live.moves import checked, move_as_data
from baselines.policy import Policy, begin, forget_episode
from baselines.repeatability.seeding import borrowed_generators, seed_shared_generators
from oltsp_env import Move, View, checks
from oltsp_env.compiled import TIED

# A decision is a time and a move. Its key, the *turn*, is the number of departures from the
# paper's model before it, and the number of decisions since the last of those departures.
Decisions = dict[tuple[int, int], tuple[float, Move]]


class Refusal(ValueError):
    """The error for a call that was rejected before it changed any request or the policy.

    A followed day may still have been simulated up to the time of that call.
    """


class Decider:
    """Asks a copy of a policy for moves, and restarts it whenever the day leaves the paper's model.

    A move that is already in `decisions` is made whatever the policy says now, so that the past
    stays as it was when a day is played again.

    Attributes
    ----------
    decisions
        Every move so far. New moves are added to the dictionary that was passed in.
    departures
        A description of each event so far that the paper's model does not allow.
    obeys_the_policy
        Whether every move so far is the one that this policy chose. It is False if another policy
        made the recorded moves, and made them differently.
    """

    def __init__(self, policy: Policy, seed: int, decisions: Decisions) -> None:
        try:
            self._policy = copy.deepcopy(policy)
        except (TypeError, RuntimeError):  # It holds a file, a lock or a tensor with a history.
            self._policy = copy.copy(policy)
        forget_episode(self._policy)
        self._seed = seed
        self._moves_since_departure = 0
        self.decisions = decisions
        self.departures: list[str] = []
        self.obeys_the_policy = True

    def ask(self, view: View) -> Move:
        """Ask the policy for its next move, and record and return that move.

        When an episode is replayed, this decision may already be on record. The policy is then
        still asked, but the recorded move is returned, so that the replay matches what happened. If
        the policy's answer is not a `Move`, or has a target outside the space, this raises a
        `ValueError`.
        """
        with self._seeded():
            move = self._policy.act(view)
        if not isinstance(move, Move):
            raise ValueError(f"a policy must return a Move, got {checks.shown(move)}")
        move = checked(move, view.space)
        _, made = self.decisions.setdefault(self._turn, (view.time, move))
        self.obeys_the_policy &= move_as_data(made) == move_as_data(move)
        self._moves_since_departure += 1
        return made

    def successor(self, departure: str) -> Policy:
        """Return the policy that would take over after an unplanned event, without switching to it.

        `departure` is a text that describes an event which the standard online TSP does not allow,
        such as an added or cancelled request. If the current policy cannot go on after such an
        event, this method raises a `Refusal` (a `ValueError`) whose message begins with
        `departure`.
        """
        try:
            return self._policy.carrying_on()
        except ValueError as error:
            raise Refusal(self._cannot_carry_on(departure, error)) from error

    def restart(self, departure: str, time: float, successor: Policy, view: View) -> None:
        """Hand over to the policy `successor`, after an event that the paper's model rules out.

        `departure` describes the event, such as an added or cancelled request, and is recorded.
        `successor` is reset for `view`, unless all requests are served.
        """
        self.departures.append(f"at {time:g}, {departure}")
        self._moves_since_departure = 0
        try:
            if not view.served.all():
                with self._seeded():
                    begin(successor, view)
        except ValueError as error:
            raise ValueError(self._cannot_carry_on(departure, error)) from error
        self._policy = successor

    def decisions_before(self, time: float) -> Decisions:
        """Return the recorded decisions that stay valid if a request turns out to appear at `time`.

        These are the decisions made before `time`, plus all made before the policy was last
        restarted. The policy is restarted after an unplanned event, such as an added or cancelled
        request.
        """
        return {
            turn: (made_at, move)
            for turn, (made_at, move) in self.decisions.items()
            if turn[0] < len(self.departures) or made_at * TIED < time
        }

    @property
    def _turn(self) -> tuple[int, int]:
        return len(self.departures), self._moves_since_departure

    def _cannot_carry_on(self, departure: str, error: ValueError) -> str:
        """Return the error message for a policy that cannot go on after an unplanned event.

        `departure` describes the event, such as "request 3 was cancelled", and `error` says why the
        policy cannot go on.
        """
        return f"{departure}, and {type(self._policy).__name__} cannot carry on: {error}"

    @contextmanager
    def _seeded(self) -> Iterator[None]:
        """Seed the global random generators for one decision, and restore them afterwards.

        The seed is derived from this object's own seed and the decision's position in the episode.
        A policy that draws from the global generators therefore makes the same decisions when a
        saved episode is replayed.
        """
        with borrowed_generators():
            seed_shared_generators(hash((self._seed, *self._turn)) % 2**32)
            yield
