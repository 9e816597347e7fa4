"""The simulator's episode for a day whose future is told one event at a time.

The episode stands at the start of its present leg. Where the server is by now comes from driving a
copy, so looking changes nothing.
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

# The policy drives all day. It is only stopped if one call would take this many of its moves.
_NO_STEP_LIMIT, _MOST_LEGS = 2**62, 100_000
# A policy learns from the past what to expect, so it sees served requests while any is awaited.
_PAST_SHOWN = 100


class Simulation:
    """`ask` gives the policy's move. The episode holds the requests that matter from `start` on."""

    def __init__(
        self, terms: Terms, requests: Requests, start: ServerState, ask: Callable[[View], Move]
    ) -> None:
        self._space = terms.space
        self._closed = terms.closed
        self._requests = requests
        self._ask = ask
        is_served = ~np.isnan(start.served_at)
        awaited = np.isinf(requests.releases) & ~requests.are_cancelled
        is_kept, past = ~requests.are_cancelled, np.flatnonzero(is_served)
        shown = max(_PAST_SHOWN, 2 * awaited.sum()) * awaited.any()
        past = past[start.served_at[past].argsort(kind="stable")]
        is_kept[past[: max(len(past) - shown, 0)]] = False
        self._numbers = kept = np.flatnonzero(is_kept)
        guesses, unknown = requests.predictions[kept][None], np.full((1, len(kept)), np.inf)
        times = (
            None if terms.predicted_releases is None else requests.predicted_releases[kept][None]
        )
        context = requests.context[kept][None] if requests.context.size else None
        self._episode = Episode(len(kept), step_limit=_NO_STEP_LIMIT)
        arrays = np.array([len(kept)]), guesses, unknown, guesses, context, times
        self._episode.start(Batch(terms.space, terms.closed, *arrays))
        self.jump_to(start)

    @property
    def view(self) -> View:
        return self._episode.view

    @property
    def makespan(self) -> float | None:
        return self.view.time if self._episode.server["done"] else None

    def jump_to(self, moment: ServerState) -> None:
        """Put the server somewhere, with all that has happened by then. The view stays the same."""
        self._episode.server["time"], self._served_before = moment.time, moment.served_at
        self._episode.state.known.targets[0, WAIT] = moment.position
        self._foretell()
        self._take_up(moment.served_at[self._numbers])
        self._leg: np.ndarray | None = None
        self._is_untouched = True

    def has_served_more_than(self, moment: ServerState) -> bool:
        """Whether the simulator has served a request that appeared where the server stands."""
        return bool((self.view.served & np.isnan(moment.served_at[self._numbers])).any())

    def reveal(self, time: float) -> None:
        """Take in the release of a predicted request, once it has caught up to just before that."""
        self._foretell()
        if self.view.has_come(time):
            self._take_up(np.empty(0))

    def is_too_late_for(self, time: float) -> bool:
        """Whether a release at this time should have been part of a leg or a decision before."""
        return self.view.has_come(time) and not self._is_untouched

    def catch_up(self, time: float, waits_for_ties: bool = False) -> None:
        """Drive the legs that end by `time`. One that ends just then may wait for more events."""
        for _ in range(_MOST_LEGS):
            if self.view.has_come(time) or self._episode.server["done"]:
                return
            end = self.end_of_leg(2 * time)
            if time <= end * TIED if waits_for_ties else time * TIED < end:
                return
            self._leg = self._episode.drive_leg(self._present_leg())
        raise ValueError(f"the policy made {_MOST_LEGS:,} moves and is only at the time {end:g}")

    def end_of_leg(self, latest: float) -> float:
        """Return when the present leg ends, or `latest` if that is earlier."""
        return float(self._tried(self._present_leg(), latest).servers["time"][0])

    def state_at(self, time: float) -> ServerState:
        """Where the server is at a time up to which `catch_up` has driven, and what is served."""
        view, known = self.view, self._episode.state.known
        position = view.position
        if self._leg is not None and not view.has_come(time):
            if view.served.all():  # The simulator drives home in one stride.
                position = self._space.towards(position, self._leg, time - view.time)
            else:
                known = self._tried(self._leg, time)
                position = known.targets[0, WAIT]
        times, requests = self._served_before.copy(), known.requests[0]
        times[self._numbers] = np.where(requests["served"], requests["served_at"], np.nan)
        return ServerState(time, position.copy(), times)

    def move(self) -> Move:
        """The move that stands, for which the policy is asked if there is none."""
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
        """Return the standing move, ending where it serves the last request in passing.

        The simulator stops there, or turns for home, so whoever drives must be told to ask again.
        """
        if move.target is None or not self.view.released.all() or self.view.served.all():
            return move
        after = self._tried(move.target, np.inf)
        server, end = after.servers[0], after.targets[0, WAIT]
        is_at_target = self._space.distance(end, move.target) <= TOLERANCE * server["time"]
        if server["unserved"] or is_at_target:
            return move
        return move._replace(until=float(server["time"]))

    def _follow(self, move: Move) -> None:
        self._episode.wake_at(move.until)
        self._leg, self._is_untouched = self._episode.first_leg(move), False

    def _present_leg(self) -> np.ndarray:
        if self._leg is None and self.view.served.all():
            self._follow(Move(self._space.origin if self._closed else None))
        elif self._leg is None:
            self._follow(self._ask(self.view))
        assert self._leg is not None
        return self._leg

    def _tried(self, target: np.ndarray, until: float) -> Known:
        """What would be known after a leg that ends by `until`."""
        state = self._episode.state
        known = Known(*(values.copy() for values in state.known))
        hidden = Hidden(*(values.copy() for values in state.hidden))
        known.servers["wake_time"] = min(self.view.wake_time, until)
        drive(self._space.geometry, known, hidden, 0, target.copy(), self._episode.speed)
        return known

    def _foretell(self) -> None:
        hidden, requests, kept = self._episode.state.hidden, self._requests, self._numbers
        upcoming = np.where(self.view.released, np.inf, requests.releases[kept])
        hidden.locations[0], hidden.requests["upcoming"][0] = requests.locations[kept], upcoming
        hidden.next_release[0] = upcoming.min(initial=np.inf)

    def _take_up(self, served_at: np.ndarray) -> None:
        state = self._episode.state
        take_up(self._space.geometry, state.known, state.hidden, 0, served_at)
