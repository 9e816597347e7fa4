"""Copying what a view knows into arrays of another capacity."""

import numpy as np

from oltsp_env.simulator.episodes import Episodes
from oltsp_env.simulator.observation import as_dict
from oltsp_env.simulator.state import FIRST_PREDICTION
from oltsp_env.simulator.view import View


def padded_actions(view: View, capacity: int) -> tuple[np.ndarray, np.ndarray]:
    """The view's actions, and the same ones among those for `capacity` requests."""
    shared, requests = np.arange(FIRST_PREDICTION + view.n), np.arange(view.n)
    theirs = np.append(shared, view._first_location + requests)
    return theirs, np.append(shared, FIRST_PREDICTION + capacity + requests)


def copy_known(view: View, state: Episodes) -> None:
    """Make the lone episode of `state` know what the view knows."""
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
