"""The observations of the interface "candidates", and the action that each choice stands for."""

from typing import TypeAlias

import numpy as np
from gymnasium import spaces

from oltsp_env.candidates import names
from oltsp_env.candidates.choice import UNITS, UNMEASURED
from oltsp_env.candidates.features import Sights, describe
from oltsp_env.candidates.names import FEATURES, SLOTS
from oltsp_env.candidates.plans import NOT_BEGUN, allocate_plans, describe_with_plans
from oltsp_env.compiled import inlined, lean_kernel
from oltsp_env.simulator.batch_step import NO_COPIES
from oltsp_env.simulator.state import WAIT, Atlas, Known
from oltsp_env.simulator.threads import Job

Indices: TypeAlias = int | np.ndarray  # one index, or an array of them


def observation_space(is_timed: bool, plans: int) -> spaces.Box:
    """Return the Gymnasium space of the flat observation vector of `interface="candidates"`.

    The vector is longer if release times are predicted (`is_timed`), and if `plans`, the number of
    sampled futures that rate the moves, is not 0.
    """
    return spaces.Box(-names.LARGEST, names.LARGEST, (size_of(is_timed, plans),), np.float32)


def size_of(is_timed: bool, plans: int) -> int:
    """Return the length of the observation vector of `interface="candidates"`.

    Features are added if release times are predicted (`is_timed`), and if `plans`, the number of
    sampled futures that rate the moves, is not 0. Coordinates and context are not counted.
    """
    return (names.TIMED_SIZE if is_timed else names.SIZE) + names.PLANS_SIZE * bool(plans)


class Circles:
    """Remembers the actions taken, in order to keep an agent from going in circles.

    An action that is taken twice with no release or service between is going in circles.
    """

    def __init__(self, known: Known) -> None:
        # [episode, action]: the value of `_stages` when the action was last taken
        self.taken_at = np.zeros(known.reach.shape, np.int32)

    def restart(self, episodes: Indices) -> None:
        """Forget which actions the given episodes have taken, so that none counts as a repeat."""
        self.taken_at[episodes] = 0

    def broken(self, known: Known, episodes: Indices, actions: Indices) -> np.ndarray:
        """Return the actions with each repeat replaced by waiting, so that an agent cannot loop.

        A repeat is an action that was already taken since its episode last released or served a
        request.
        """
        is_circle = self.taken_at[episodes, actions] == _stages(known.servers)[episodes]
        return np.where(is_circle, WAIT, actions)

    def note(self, known: Known, episodes: Indices, actions: Indices) -> None:
        """Record that the given episodes take these actions now, to detect a later repeat."""
        self.taken_at[episodes, actions] = _stages(known.servers)[episodes]


def _stages(servers: np.ndarray) -> np.ndarray:
    """Return a progress counter for each episode: 1 plus the releases and services so far.

    While the counter stays the same, an agent that repeats an action is going in circles.
    """
    return 1 + 2 * servers["count"] - servers["unreleased"] - servers["unserved"]


_stage = inlined(_stages)


class Candidates:
    """The candidates of the episodes in `known`, kept up to date from step to step.

    Attributes
    ----------
    seen
        [episode, feature]: the last observation.
    actions
        [episode, slot]: the action that heads for each candidate.
    """

    def __init__(
        self, known: Known, is_timed: bool, plans: int = 0, timed_plans: bool = False
    ) -> None:
        count = len(known.servers)
        self._times = (bool(is_timed), bool(timed_plans))
        self._plans = allocate_plans(count, known.requests.shape[1], plans) if plans else None
        self.seen = np.zeros((count, size_of(is_timed, plans)), np.float32)
        self.actions = np.zeros((count, SLOTS), np.int64)
        self.circles = Circles(known)
        self._units = np.zeros(count, UNITS)
        self._everyone = np.arange(count)
        self.restart(self._everyone)

    def restart(self, episodes: Indices) -> None:
        """Clear what is remembered of the given episodes, as they begin on new instances.

        That is the typical distances between requests by which their observed lengths are divided,
        the past actions that are kept to detect repeats, and any routes that were planned for
        sampled future release times.
        """
        self._units["released"][episodes] = UNMEASURED
        self.circles.restart(episodes)
        if self._plans is not None:
            self._plans.news[episodes] = NOT_BEGUN

    def observe(self, atlas: Atlas, known: Known) -> np.ndarray:
        """Compute every episode's observation, and return the array `seen`, which is not a copy."""
        self.observing(atlas, known, self._everyone).run()
        return self.seen

    def observing(
        self, atlas: Atlas, known: Known, episodes: np.ndarray, copies: np.ndarray = NO_COPIES
    ) -> Job:
        """Return a job that, when run, computes the listed episodes' observations of their moves.

        The job chooses each episode's candidate moves, and writes their features into `self.seen`,
        and also into `copies` if that is given. The simulator's action for each move goes into
        `self.actions`.
        """
        sights = Sights(self._units, self.seen, self.actions, *self._times)
        n = known.requests.shape[1]
        count = len(episodes)
        microseconds = 2 + n / 10
        if self._plans is None:
            return Job(describe, (atlas, known, sights, episodes, copies), count, microseconds)
        arguments = atlas, known, sights, self._plans, episodes, copies
        microseconds += len(self._plans.draws.turns) * (3 + n / 3)
        return Job(describe_with_plans, arguments, count, microseconds)

    def useful(self) -> np.ndarray:
        """Return booleans [episode, move] that say which candidate moves would do something.

        Each episode has 14 slots for moves. A move is false if its slot is empty for lack of a
        request, or if the server is already at its target. Once all requests are released, waiting
        and going to the origin are false too. The exception is that waiting is true once all
        requests are served. The flags are read from the last observation that was computed.
        """
        return self.seen[:, names.USEFUL : SLOTS * FEATURES : FEATURES] > 0

    def outcomes(self, known: Known) -> np.ndarray:
        """Return the simulator's action that each candidate move would become, as [episode, move].

        A move becomes waiting if it would do nothing, or would repeat an action that was taken
        since a request was last released or served.
        """
        actions = np.where(self.useful(), self.actions, WAIT)
        return self.circles.broken(known, self._everyone[:, None], actions)

    def take(self, known: Known, slots: np.ndarray) -> np.ndarray:
        """Translate the candidate move that each episode chose to the simulator's action.

        `slots` holds each chosen move's index. A move becomes waiting if it would do nothing, or
        would repeat an action that was taken since a request was last released or served. The
        actions are recorded to detect such repeats, except while the agent has set a wake-up time.
        """
        actions = np.empty(len(slots), np.int64)
        _take(known.servers, self.seen, self.actions, self.circles.taken_at, slots, actions)
        return actions


@lean_kernel
def _take(
    servers: np.ndarray,
    seen: np.ndarray,
    of_slots: np.ndarray,
    taken_at: np.ndarray,
    slots: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Translate the candidate move that each episode chose to a simulator action, in `actions`.

    `slots[episode]` is the index of the chosen move, and `of_slots[episode, move]` is each move's
    action. `servers` holds each episode's state, and `seen` its observation. The action becomes
    waiting if the observation marks the move as doing nothing, or if the same action was already
    taken since a request was last released or served.

    Actions are recorded in `taken_at` to detect such repeats. A move is not recorded while the
    agent has set a time to decide again, since that time may cut the move short.
    """
    for episode in range(len(slots)):
        server = servers[episode]
        slot = slots[episode]
        stage = _stage(server)
        action = of_slots[episode, slot]
        if seen[episode, slot * FEATURES + names.USEFUL] <= 0 or taken_at[episode, action] == stage:
            action = WAIT
        # A move that the agent's wake-up time may cut short can be taken up again.
        taken_at[episode, WAIT if server.wake_time < np.inf else action] = stage
        actions[episode] = action
