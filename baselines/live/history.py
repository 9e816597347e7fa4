"""The events of a live day, from which its state is rebuilt after an error or a restart."""

import dataclasses
import itertools

from baselines.live.day import Day
from baselines.live.decider import Decider, Decisions, Refusal
from baselines.live.events import Advance, Event, Release
from baselines.live.followed import FollowedDay
from baselines.live.state import Terms
from baselines.policy import Policy
from oltsp_env.compiled import TIED


class History:
    """Keeps every accepted event, and the day that results. An event that fails changes nothing.

    Attributes
    ----------
    events
        The accepted events, in order.
    day
        The state after those events.
    """

    events: list[Event]
    day: Day
    # A refused call may simulate a followed day up to its own time, `_simulated_to`. An earlier
    # event must undo that, and only the first `_decision_count` of the policy's decisions count.
    _decision_count: int
    _simulated_to: float

    def __init__(
        self, policy: Policy, terms: Terms, events: list[Event], decisions: Decisions
    ) -> None:
        self._policy = policy
        self._replay(terms, events, decisions)

    @property
    def decisions(self) -> Decisions:
        """The moves that the policy made for the accepted events, as a new dictionary."""
        return _first(self.day.decider.decisions, self._decision_count)

    def take(self, event: Event, terms: Terms, latest: float = 0.0) -> None:
        """Apply an event, such as a release, to the live episode `day`, and add it to `events`.

        If applying the event raises an error, the episode is restored and nothing is recorded.

        `terms` are the dispatcher's settings. They differ from the episode's only if this event has
        settled whether places are in degrees. `latest` is the event's time plus a margin for
        rounding. If the event is an `Advance` (a request for the next move) and the simulated
        server reaches its target by `latest`, the clock moves on to that arrival too.
        """
        day = self.day
        events = self.events
        decision_count = self._decision_count
        try:
            self._rewind_for(event, terms)
            taken = self._apply(event, latest)
        except BaseException as error:
            if isinstance(error, Refusal) and self.day is day:
                self._simulated_to = event.time if isinstance(day, FollowedDay) else 0.0
            else:  # The policy may have failed halfway, so its state is lost.
                self._replay(day.terms, events, _first(day.decider.decisions, decision_count))
            raise
        self.events += taken
        self._decision_count = len(self.day.decider.decisions)

    def _rewind_for(self, event: Event, terms: Terms) -> None:
        """Replay the live episode from its recorded events, if needed before a new `event`.

        A replay is needed in three cases:

        - `event` releases a predicted request, but the simulated server has already begun a move at
          or after the release time. Such moves were chosen without knowing of the release, so the
          replay drops them.
        - `terms`, the dispatcher's settings, are not those that the episode has used so far.
        - An earlier call was rejected with an error, but had already advanced the simulation beyond
          the time of `event`.
        """
        day = self.day
        is_predicted = isinstance(event, Release) and event.request is not None
        if is_predicted and isinstance(day, FollowedDay) and day.is_too_late_for(event.time):
            events = [_quiet_if_outdated(one, event.time) for one in self.events]
            self._replay(terms, events, day.decider.decisions_before(event.time))
        elif terms is not day.terms or event.time * TIED < self._simulated_to:
            self._replay(terms, self.events, self.decisions)

    def _apply(self, event: Event, latest: float) -> list[Event]:
        """Apply an event to the live episode, and return a list of that event and any extra ones.

        Extra events follow only an `Advance` (a request for the next move) that leaves the
        simulated server a rounding error short of its target. An extra `Advance` then moves the
        clock on to the arrival. This repeats for arrivals up to `latest`, which is the time of
        `event` plus a margin for rounding.
        """
        taken = [event]
        self.day = self.day.take(event)
        if isinstance(event, Advance) and isinstance(self.day, FollowedDay):
            while arrival := self.day.imminent_arrival(event.fix, latest):
                taken.append(Advance(arrival))
                self.day.take(taken[-1])
        return taken

    def _replay(self, terms: Terms, events: list[Event], decisions: Decisions) -> None:
        """Rebuild the live episode `day` by applying `events` in order from its start.

        `terms` are the dispatcher's settings. A new copy of the policy plays, but the moves
        recorded in `decisions` override its choices, so that the past stays as it was.
        """
        start = FollowedDay(terms, Decider(self._policy, terms.seed, decisions))
        day: Day = start.tracked("only the driver's word serves") if terms.confirm else start
        for event in events:
            day = day.take(event)
        self.day = day
        self.events = events
        self._decision_count = len(decisions)
        self._simulated_to = 0.0


def _first(decisions: Decisions, count: int) -> Decisions:
    """Return a new dictionary of the earliest `count` decisions."""
    return dict(itertools.islice(decisions.items(), count))


def _quiet_if_outdated(event: Event, release_time: float) -> Event:
    """Return `event`, changed to ask for no move if a newly reported release outdates that move.

    An `Advance` event asks the policy for a move. If the event is at or after `release_time`, its
    move was chosen without knowing of the release. The result is then a copy with `quiet=True`, at
    which a replay of the episode does not ask the policy. Any other event is returned unchanged.
    """
    if isinstance(event, Advance) and event.time * TIED >= release_time:
        return dataclasses.replace(event, quiet=True)
    return event
