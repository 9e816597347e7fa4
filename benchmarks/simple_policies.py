"""Simple policies that the library does not offer, on which to judge the search for worst cases."""

import numpy as np

from baselines import Policy
from oltsp_env import Move, View


def _idle(view: View) -> Move:
    return Move(view.space.origin) if view.closed else Move()


class OldestFirst(Policy):
    """Head for the request that has waited longest."""

    def decide(self, view: View) -> Move:
        if not len(pending := view.pending):
            return _idle(view)
        return Move(view.best_guesses[pending[view.releases[pending].argmin()]])


class NewestFirst(Policy):
    """Head for the request that appeared last."""

    def decide(self, view: View) -> Move:
        if not len(pending := view.pending):
            return _idle(view)
        return Move(view.best_guesses[pending[view.releases[pending].argmax()]])


class Outermost(Policy):
    """Head for the request that is farthest from the origin."""

    def decide(self, view: View) -> Move:
        if not len(pending := view.pending):
            return _idle(view)
        places = view.best_guesses[pending]
        return Move(places[view.space.distance(view.space.origin, places).argmax()])


class Hopeful(Policy):
    """Head for the nearest request, or else wait at the nearest prediction."""

    def decide(self, view: View) -> Move:
        wanted = view.pending if len(view.pending) else np.flatnonzero(~view.served)
        if not len(wanted):
            return _idle(view)
        return Move(view.best_guesses[wanted[view.reach[wanted].argmin()]])


class Patient(Policy):
    """Head for the nearest request, but not before the time is twice the distance to it."""

    def decide(self, view: View) -> Move:
        if not len(pending := view.pending):
            return _idle(view)
        nearest = pending[view.reach[pending].argmin()]
        start = 2 * float(view.reach[nearest])
        return Move(view.best_guesses[nearest]) if view.has_come(start) else Move(until=start)
