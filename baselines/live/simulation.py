"""The simulator's episode for a live day, whose future is told one event at a time.

A *leg* is a drive towards one point, or a wait, which ends on arrival, at a release or at the
move's `until`. The episode always stands at the start of its present leg. Where the server is in
the middle of that leg comes from driving a copy, so looking changes nothing.
"""

from collections.abc import Callable

import numpy as np

from baselines.live.state import Requests, ServerState, Terms
from oltsp_env import Move, View
from oltsp_env.compiled import TIED, TOLERANCE
from oltsp_env.generators.batch import Batch
from oltsp_env.simulator.episode import Episode
from oltsp_env.simulator.rules import drive, take_up
from oltsp_env.simulator.state import WAIT, Hidden, Known

# The simulator never takes over from the policy, however many steps the day has.
_NO_STEP_LIMIT = 2**62
# One call raises an error if it would take more than this many of the policy's moves.
_MOST_LEGS = 100_000
# A policy may learn from the past what to expect. So while a predicted request is still awaited,
# it sees this many of the last served requests, or twice the number awaited if that is more.
_PAST_SHOWN = 100


class Simulation:
    """One episode of the simulator, which starts from any state of a live day.

    It lasts until a request is added or cancelled, and the day then makes a new one. `ask` is
    called whenever the episode needs the policy's next move.
    """

    def __init__(
        self, terms: Terms, requests: Requests, start: ServerState, ask: Callable[[View], Move]
    ) -> None:
        self._space = terms.space
        self._closed = terms.closed
        self._requests = requests
        self._ask = ask
        # For each request of the episode, its number in the day.
        self._numbers = kept = _shown_requests(requests, start)
        count = np.array([len(kept)])
        guesses = requests.predictions[kept][None]
        releases = np.full((1, len(kept)), np.inf)
        is_timed = terms.predicted_releases is not None
        times = requests.predicted_releases[kept][None] if is_timed else None
        context = requests.context[kept][None] if requests.context.size else None
        self._episode = Episode(len(kept), step_limit=_NO_STEP_LIMIT)
        self._episode.start(
            Batch(terms.space, terms.closed, count, guesses, releases, guesses, context, times)
        )
        self.jump_to(start)

    @property
    def view(self) -> View:
        """What the policy sees, as of the start of the server's present drive or wait."""
        return self._episode.view

    @property
    def makespan(self) -> float | None:
        """When the episode ended, or None if it has not."""
        return self.view.time if self._episode.server["done"] else None

    def jump_to(self, state: ServerState) -> None:
        """Set the episode's time, server position and served requests to those of `state`.

        Requests that are due by then are released, and any drive or wait under way is dropped. The
        view stays the same object, so the policy is not reset.
        """
        self._episode.server["time"] = state.time
        self._served_before = state.served_at
        self._episode.state.known.targets[0, WAIT] = state.position
        self._foretell()
        self._take_up(state.served_at[self._numbers])
        self._leg: np.ndarray | None = None
        self._has_moved = False  # whether a move has begun since this jump

    def has_served_more_than(self, state: ServerState) -> bool:
        """Return whether the simulator has served a request that is still unserved in `state`.

        That happens when a request appears exactly where the simulated server stands.
        """
        return bool((self.view.served & np.isnan(state.served_at[self._numbers])).any())

    def reveal(self, time: float) -> None:
        """Tell the simulator of a predicted request that has just been marked released at `time`.

        Call `catch_up` with that time and `waits_for_ties=True` first. The release then ends the
        server's present drive or wait, or takes effect at once if the episode is already at that
        time.
        """
        self._foretell()
        if self.view.has_come(time):
            self._take_up(np.empty(0))

    def is_too_late_for(self, time: float) -> bool:
        """Return whether the simulation has run too far to include a release at `time`.

        It has if the server's present drive or wait starts at `time` or later, and at least one
        move has begun since this object was built or `jump_to` was last called. The release can
        then be included only by replaying all events from the start.
        """
        return self.view.has_come(time) and self._has_moved

    def catch_up(self, time: float, waits_for_ties: bool = False) -> None:
        """Simulate the policy's moves, through every drive or wait that ends by `time`.

        With `waits_for_ties`, a drive or wait that ends exactly at `time` is left under way, so
        that more events of that moment can come before the policy's next decision. Raise a
        `ValueError` if 100,000 drives and waits are not enough.
        """
        for _ in range(_MOST_LEGS):
            if self.view.has_come(time) or self._episode.server["done"]:
                return
            end = self.end_of_leg(2 * time)
            is_under_way = time <= end * TIED if waits_for_ties else time * TIED < end
            if is_under_way:
                return
            self._leg = self._episode.drive_leg(self._present_leg())
        raise ValueError(f"the policy made {_MOST_LEGS:,} moves and is only at the time {end:g}")

    def end_of_leg(self, latest: float) -> float:
        """Return when the server's present drive or wait ends, or `latest` if that is earlier.

        It ends on arrival, at a release, or at the move's `until`. If no move is under way, the
        next one is begun first, which may ask the policy.
        """
        return float(self._tried(self._present_leg(), latest).servers["time"][0])

    def state_at(self, time: float) -> ServerState:
        """Return where the server is at `time`, and when it served each request.

        `catch_up` must have been called with that time. The episode itself does not change.
        """
        view = self.view
        known = self._episode.state.known
        position = view.position
        if self._leg is not None and not view.has_come(time):
            if view.served.all():  # The simulator drives home in one stride.
                position = self._space.towards(position, self._leg, time - view.time)
            else:
                known = self._tried(self._leg, time)
                position = known.targets[0, WAIT]
        times = self._served_before.copy()
        requests = known.requests[0]
        times[self._numbers] = np.where(requests["served"], requests["served_at"], np.nan)
        return ServerState(time, position.copy(), times)

    def move(self) -> Move:
        """Return the server's present move, first asking the policy for one if none is under way.

        Once all requests are served, the policy is not asked: the server heads for the origin if
        the route must end there. After the episode has ended, the result is a move that stays put.
        """
        while self.view.served.all() and not self._episode.server["done"]:
            if not self.view.is_at(self._present_leg()):
                break
            self._leg = self._episode.drive_leg(self._present_leg())
        if self._episode.server["done"]:
            return Move()
        leg = self._present_leg()
        return Move(
            None if self.view.is_at(leg) else leg.copy(), self.view.wake_time, self._episode.speed
        )

    def cut_short(self, move: Move) -> Move:
        """Return `move`, shortened if it serves the last request before reaching its target.

        The shortened move's `until` (the time at which to ask for the next move) is the time of
        that service, since the server then stops or turns back to the origin. In any other case,
        and while some request is unreleased, `move` is returned unchanged.
        """
        if move.target is None or not self.view.released.all() or self.view.served.all():
            return move
        after = self._tried(move.target, np.inf)
        server = after.servers[0]
        end = after.targets[0, WAIT]
        is_at_target = self._space.distance(end, move.target) <= TOLERANCE * server["time"]
        if server["unserved"] or is_at_target:
            return move
        return move._replace(until=float(server["time"]))

    def _follow(self, move: Move) -> None:
        """Begin a move: set the time at which to decide again, and the first point to head for."""
        self._episode.wake_at(move.until)
        self._leg = self._episode.first_leg(move)
        self._has_moved = True

    def _present_leg(self) -> np.ndarray:
        """Return the point that the server heads for, and begin a new move if none is under way."""
        if self._leg is None and self.view.served.all():
            self._follow(Move(self._space.origin if self._closed else None))
        elif self._leg is None:
            self._follow(self._ask(self.view))
        assert self._leg is not None
        return self._leg

    def _tried(self, target: np.ndarray, until: float) -> Known:
        """Return the state that driving towards `target` would lead to, without changing anything.

        The drive is made on a copy of the episode. It ends at the earliest of: the arrival, the
        next release, the time at which the policy has asked to decide again, and the time `until`.
        """
        state = self._episode.state
        known = Known(*(values.copy() for values in state.known))
        hidden = Hidden(*(values.copy() for values in state.hidden))
        known.servers["wake_time"] = min(self.view.wake_time, until)
        drive(self._space.geometry, known, hidden, 0, target.copy(), self._episode.speed)
        return known

    def _foretell(self) -> None:
        """Copy the locations and release times reported so far into the simulator's hidden state.

        The simulator releases requests from that state, which the policy cannot see.
        """
        hidden = self._episode.state.hidden
        requests = self._requests
        kept = self._numbers
        upcoming = np.where(self.view.released, np.inf, requests.releases[kept])
        hidden.locations[0] = requests.locations[kept]
        hidden.requests["upcoming"][0] = upcoming
        hidden.next_release[0] = upcoming.min(initial=np.inf)

    def _take_up(self, served_at: np.ndarray) -> None:
        """Release the requests whose release time has come, and mark the given ones as served.

        `served_at` holds the time at which each request of the episode was served, or NaN if it was
        not. It may be empty, to mark none. A request that is released here at the server's position
        is served too.
        """
        state = self._episode.state
        take_up(self._space.geometry, state.known, state.hidden, 0, served_at)


def _shown_requests(requests: Requests, start: ServerState) -> np.ndarray:
    """Return the numbers of the requests to show the policy in an episode that begins at `start`.

    All unserved requests are shown, except cancelled ones. Served requests are mostly hidden, so
    that a long run does not slow down. While any request is unreleased, the most recently served
    ones are shown, since a policy may learn from them what to expect. There are up to 100 of these,
    or twice the number of unreleased requests if that is more.
    """
    is_shown = ~requests.are_cancelled
    awaited = int((np.isinf(requests.releases) & is_shown).sum())
    most_served = max(_PAST_SHOWN, 2 * awaited) if awaited else 0
    served = np.flatnonzero(~np.isnan(start.served_at))
    oldest_first = served[start.served_at[served].argsort(kind="stable")]
    is_shown[oldest_first[: max(len(served) - most_served, 0)]] = False
    return np.flatnonzero(is_shown)
