"""Copies of a view's episode that have room for more requests, or that show other predictions."""

import numpy as np

from oltsp_env.simulator.actions import action_masks
from oltsp_env.simulator.episodes import Episodes
from oltsp_env.simulator.observation import PREDICTED_RELEASE, as_dict
from oltsp_env.simulator.state import FIRST_PREDICTION
from oltsp_env.simulator.view import View


def padded_actions(view: View, capacity: int) -> tuple[np.ndarray, np.ndarray]:
    """Match a view's action numbers to those of an environment sized for `capacity` requests.

    Return two arrays that list the same actions: first as the view numbers them, and then as that
    environment does.
    """
    shared, requests = np.arange(FIRST_PREDICTION + view.n), np.arange(view.n)
    theirs = np.append(shared, view._first_location + requests)
    return theirs, np.append(shared, FIRST_PREDICTION + capacity + requests)


def copy_known(view: View, state: Episodes) -> None:
    """Overwrite the single episode in `state` with what a policy can see through `view`.

    That includes the observation. `state` may have room for a different number of requests than the
    view's own episode.
    """
    source, known, n = view._known, state.known, view.n
    capacity = known.requests.shape[1]
    for values in known:
        values[0] = 0
    theirs, ours = padded_actions(view, capacity)
    known.servers[0], known.requests[0, :n] = source.servers[0], source.requests[0, :n]
    known.targets[0, ours, : view.space.width] = view.action_targets[theirs]
    known.reach[0, ours] = source.reach[0, theirs]
    seen = view.observation(pairwise=False)
    for key, cells in as_dict(known.observations[0], state.columns).items():
        if key == "distances":
            cells.reshape(capacity, capacity)[:n, :n] = view.space.distances(view.best_guesses)
        else:
            cells[: len(seen[key])] = seen[key][: len(cells)]


class OtherPredictions:
    """A live copy of an episode's view, with other predicted locations and release times.

    `places` replaces the predictions of the view `original`. Unless it is None, `times` replaces
    the predicted release times.

    Attributes
    ----------
    view
        The view with the other predictions, as of the last call of `catch_up`.
    """

    def __init__(self, original: View, places: np.ndarray, times: np.ndarray | None) -> None:
        self._original, self._places, self._times = original, places, times
        self._state = Episodes(1, original._known.requests.shape[1], False)
        self._state.widen(original.space.width)
        self._allowed = np.zeros(len(original.action_targets), bool)
        self.catch_up()
        self.view = View(original.space, self._state.known, self._allowed, original.context)

    def catch_up(self) -> None:
        """Copy the original episode's present state into `view`, but with the predictions replaced.

        The replacements are those given to the constructor. The distances, prediction errors and
        action mask that depend on the predicted locations are computed anew.
        """
        original, known, places = self._original, self._state.known, self._places
        space, n = original.space, original.n
        copy_known(original, self._state)
        if self._times is not None:
            known.servers["is_timed"] = True
            known.requests[PREDICTED_RELEASE][0, :n] = self._times
        guesses = np.where(original.released[:, None], original.best_guesses, places)
        seen = as_dict(known.observations[0], self._state.columns)
        for key, first, points in (
            ("to_prediction", FIRST_PREDICTION, places),
            ("to_location", original._first_location, guesses),
        ):
            known.targets[0, first : first + n] = points
            known.reach[0, first : first + n] = space.distance(original.position, points)
            seen[key][:n] = known.reach[0, first : first + n]
        seen["error"][:n] = space.distance(guesses, places) * original.released
        seen["from_origin"][:n] = space.distance(space.origin, guesses)
        # A shield's masks are about the original predictions, so moves to the new ones are allowed
        # here. The shield replaces such a move later if it is unsafe.
        allowed = original.action_masks()
        allowed[FIRST_PREDICTION : FIRST_PREDICTION + n] = True
        self._allowed[:] = allowed & action_masks(known)[0]
