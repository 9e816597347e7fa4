"""The action mask, and the action that replaces one which would have no effect."""

import numpy as np

from oltsp_env.compiled import TIED, TOLERANCE, lean_kernel
from oltsp_env.simulator.state import FIRST_PREDICTION, WAIT, Known, first_location


@lean_kernel
def does_something(known: Known, episode: int, action: int) -> bool:
    """Return whether an action would have an effect now, which is its entry in the action mask.

    Waiting has an effect if a release is still to come, if the policy has set a time at which to
    decide again, or if all requests are served and so the episode can end. Any other action must
    move the server, and may head for a request's true location only once that request is released.
    """
    server = known.servers[episode]
    if action == WAIT:
        return server.unreleased > 0 or server.wake_time < np.inf or server.unserved == 0
    moves = known.reach[episode, action] > TOLERANCE * server.time
    if action < first_location(known):
        return moves  # The predictions of unused request slots are at distance 0.
    return moves & known.requests[episode, action - first_location(known)].released


@lean_kernel
def idle_action(known: Known, episode: int, forced: bool) -> int:
    """Return the action that the simulator takes in place of an action that has no effect.

    That is to wait, if a release or a decision time that the policy set is still to come. Otherwise
    it is to go to the nearest released, unserved request, or to wait if there is none. `forced` is
    for finishing the route after the step limit: the server then waits only if there is no such
    request.
    """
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
    """Return `action` if the action mask allows it, and otherwise the action that replaces it.

    The replacement, which `idle_action` chooses, waits or goes to the nearest released, unserved
    request.
    """
    return action if does_something(known, episode, action) else idle_action(known, episode, False)


@lean_kernel
def _write_masks(known: Known, out: np.ndarray) -> None:
    for episode in range(len(out)):
        for action in range(out.shape[1]):
            out[episode, action] = does_something(known, episode, action)


def action_masks(known: Known) -> np.ndarray:
    """Return a boolean array [episode, action] that marks the actions which have an effect."""
    masks = np.empty(known.reach.shape, bool)
    _write_masks(known, masks)
    return masks


def spent_actions(known: Known) -> np.ndarray:
    """Return a boolean array [episode, action] that marks the actions with an outdated target.

    Those actions go to a request that is already served, or to the prediction of a request that is
    already released.
    """
    never = np.zeros((len(known.servers), FIRST_PREDICTION), bool)
    return np.hstack([never, known.requests["released"], known.requests["served"]])
