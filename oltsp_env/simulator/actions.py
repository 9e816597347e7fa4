"""Which actions do something, and what stands in for the others."""

import numpy as np

from oltsp_env.compiled import TIED, TOLERANCE, lean_kernel
from oltsp_env.simulator.state import FIRST_PREDICTION, WAIT, Known, first_location


@lean_kernel
def does_something(known: Known, episode: int, action: int) -> bool:
    """The action mask."""
    server = known.servers[episode]
    if action == WAIT:
        return server.unreleased > 0 or server.wake_time < np.inf or server.unserved == 0
    moves = known.reach[episode, action] > TOLERANCE * server.time
    if action < first_location(known):
        return moves  # Padding is at distance 0.
    return moves & known.requests[episode, action - first_location(known)].released


@lean_kernel
def idle_action(known: Known, episode: int, forced: bool) -> int:
    """What stands in for an action that does nothing. A forced finish never waits by choice."""
    if not forced and does_something(known, episode, WAIT):
        return WAIT
    action, nearest = WAIT, np.inf
    for i in range(known.servers[episode].count):
        request, reach = known.requests[episode, i], known.reach[episode, first_location(known) + i]
        if request.released and not request.served and reach * TIED < nearest:
            action, nearest = first_location(known) + i, reach
    return action


@lean_kernel
def resolve(known: Known, episode: int, action: int) -> int:
    """The action that is really taken."""
    return action if does_something(known, episode, action) else idle_action(known, episode, False)


@lean_kernel
def _write_masks(known: Known, out: np.ndarray) -> None:
    for episode in range(len(out)):
        for action in range(out.shape[1]):
            out[episode, action] = does_something(known, episode, action)


def action_masks(known: Known) -> np.ndarray:
    masks = np.empty(known.reach.shape, bool)
    _write_masks(known, masks)
    return masks


def spent_actions(known: Known) -> np.ndarray:
    """[episode, action]: going to a served request, or to the prediction of a released one."""
    never = np.zeros((len(known.servers), FIRST_PREDICTION), bool)
    return np.hstack([never, known.requests["released"], known.requests["served"]])
