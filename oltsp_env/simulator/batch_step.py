"""Stepping many episodes in one pass.

Each episode is loaded, stepped and observed in turn, while its data is in the processor's cache.
"""

from typing import NamedTuple

import numpy as np

from oltsp_env.compiled import lean_kernel
from oltsp_env.simulator.episodes import Episodes, Loading, load_one
from oltsp_env.simulator.rules import step
from oltsp_env.simulator.state import Atlas, Hidden, Known, geometry_of
from oltsp_env.simulator.threads import Crew, Job, claim

_NO_EPISODES, _NO_POINTS = np.empty(0, np.int64), np.empty((0, 0, 0))
_NO_ROWS = _NO_EPISODES, _NO_POINTS, np.empty((0, 0)), _NO_POINTS
NOTHING_TO_LOAD = Loading(_NO_EPISODES, 0, _NO_ROWS, np.empty(0), (0, False, 0))
NO_COPIES = np.empty((0, 0), np.float32)
# A rough time for one episode's step: a fixed part, and a part that grows with the observation.
_MICROSECONDS = 0.25
_CELLS_A_MICROSECOND = 20_000


class Stepped(NamedTuple):
    """The results of one step of many episodes, with a row for each episode."""

    rewards: np.ndarray
    done: np.ndarray
    observations: np.ndarray  # copies of the observations, or no rows if none were asked for


def step_all(
    state: Episodes,
    actions: np.ndarray,
    resting: np.ndarray,
    loading: Loading = NOTHING_TO_LOAD,
    copy: bool = False,
    threads: int = 1,
) -> Stepped:
    """Start the new episodes in `loading`, then take one action in each episode.

    An episode that the mask `resting` marks takes no action. Return each episode's reward, which is
    minus the time that passed, and whether the episode is over. With `copy`, also return copies of
    the observations. Up to `threads` threads share the work.
    """
    rows, count = state.known.observations, len(actions)
    out = Stepped(
        np.empty(count), np.empty(count, bool), np.empty_like(rows) if copy else NO_COPIES
    )
    arguments = state.atlas, state.known, state.hidden, loading, actions, resting, out
    job = Job(_step_all, arguments, count, _MICROSECONDS + rows.shape[1] / _CELLS_A_MICROSECOND)
    if threads == 1:
        job.run()
    else:
        with Crew(threads) as crew:
            crew.start(job)
    return out


@lean_kernel
def _step_all(
    atlas: Atlas,
    known: Known,
    hidden: Hidden,
    loading: Loading,
    actions: np.ndarray,
    resting: np.ndarray,
    out: Stepped,
    tally: np.ndarray,
    share: int,
) -> None:
    """Do one thread's part of `step_all`, and write the rewards and done flags into `out`.

    The thread claims `share` episodes at a time from the shared counter `tally`, until none are
    left. It starts each of them anew if `loading` lists it, and takes its action unless `resting`
    marks it. Observations are copied too if `out` has room for them.
    """
    first, last = claim(tally, share, len(actions))
    fresh, offset = loading.episodes, 0
    while first < last:
        for episode in range(first, last):
            while offset < len(fresh) and fresh[offset] < episode:
                offset += 1
            if offset < len(fresh) and fresh[offset] == episode:
                load_one(atlas, known, hidden, loading, offset)
            server = known.servers[episode]
            before = server.time
            if not resting[episode]:
                step(geometry_of(atlas, known, episode), known, hidden, episode, actions[episode])
            out.rewards[episode], out.done[episode] = before - server.time, server.done
            if len(out.observations):
                copy_row(known.observations[episode], out.observations[episode])
        first, last = claim(tally, share, len(actions))


@lean_kernel
def copy_row(source: np.ndarray, target: np.ndarray) -> None:
    for cell in range(source.size):
        target[cell] = source[cell]
