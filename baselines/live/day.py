"""What followed and tracked days share: requests that are added or cancelled during the day.

A day is *followed* while the server does as it is told, and the simulator then says where it is.
From the first reported position that differs, the day is *tracked*, and only reported positions
and the driver's word say where the server is and what it has served.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from baselines.live.decider import Decider, Refusal
from baselines.live.events import Announce, Cancel, Event, Release
from baselines.live.simulation import Simulation
from baselines.live.state import Requests, ServerState, Terms
from baselines.policy import Policy
from oltsp_env import Move


class Day(ABC):
    """The state of a live day after the events that it has taken, in order of time.

    Attributes
    ----------
    now
        The server's state at the last event.
    makespan
        When the day ended, or None if it has not.
    answer
        The move with which the last `Advance` event was answered.
    """

    def __init__(
        self, terms: Terms, requests: Requests, decider: Decider, now: ServerState
    ) -> None:
        self.terms = terms
        self.requests = requests
        self.decider = decider
        self.now = now
        self.makespan: float | None = None
        self.answer = Move()
        self._simulation = Simulation(terms, requests, now, decider.ask)
        # The policy's move that the server was last given, until an event outdates it.
        self._order: Move | None = None

    @abstractmethod
    def take(self, event: Event) -> "Day":
        """Apply an event, such as a release, and return the `Day` to use for later events.

        A `Day` holds the state of one live episode. The result is this object, unless the event
        shows that the server has not made the moves it was given. In that case the result is a new
        `TrackedDay`, which locates the server by its reported positions.
        """

    @abstractmethod
    def _state_at(self, time: float) -> ServerState:
        """Return the server's state at a time that is no earlier than the last event."""

    def _note_release(self, event: Release) -> None:
        """Store the true location and release time of a predicted request."""
        self.requests.locations[event.request] = event.location
        self.requests.releases[event.request] = event.time
        self._order = None

    def _add(self, event: Release | Announce) -> None:
        """Add an unforeseen request to the live episode, and restart the policy to include it.

        The request is one that was not predicted when the episode began. A `Release` event adds a
        request that can be served at once. An `Announce` event adds only a prediction, whose
        request is released later. If the episode had ended, it resumes. A `ValueError` is raised if
        the policy cannot restart partway through an episode.
        """
        if isinstance(event, Release):
            departure = f"request {len(self.requests)} was not predicted"
            release = predicted_release = event.time
        else:
            departure = f"request {len(self.requests)} was announced"
            release = math.inf
            predicted_release = event.expected or 0.0
        successor = self.decider.successor(departure)
        state = self._state_at(event.time)
        self.requests.add(event.location, release, predicted_release, event.context or [])
        self.makespan = None
        self._depart(departure, successor, state)

    def _cancel(self, event: Cancel) -> None:
        """Drop an unserved request from the live episode, and restart the policy without it.

        Raise a `Refusal`, a kind of `ValueError`, if the request is already served, or if the
        policy's method `carrying_on` says that the policy cannot restart partway through an
        episode.
        """
        departure = f"request {event.request} was cancelled"
        state = self._state_at(event.time)
        if not np.isnan(state.served_at[event.request]):
            raise Refusal(f"request {event.request} is already served")
        successor = self.decider.successor(departure)
        self.requests.are_cancelled[event.request] = True
        self._depart(departure, successor, state)

    def _depart(self, departure: str, successor: Policy, state: ServerState) -> None:
        """Restart the simulation from the server's `state`, with `successor` as the new policy.

        This is needed after an event that online TSP with predictions does not allow for: a request
        was added or cancelled, or reported positions have replaced the simulated ones. `departure`
        is a text that describes the event, and is recorded.
        """
        self.now = state.with_room_for(self.requests)
        self._order = None
        self._simulation = Simulation(self.terms, self.requests, self.now, self.decider.ask)
        self.decider.restart(departure, state.time, successor, self._simulation.view)
