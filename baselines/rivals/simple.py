"""Policies with no plan, to set a floor."""

import numpy as np

from baselines.policy import Policy
from oltsp_env import Move, View, checks
from oltsp_env.compiled import TIED


class Nearest(Policy):
    """Head for the nearest pending request, and wait if there is none."""

    def decide(self, view: View) -> Move:
        pending = view.pending
        if not pending.size:
            return Move()
        reach = view.reach[pending]
        return Move(view.best_guesses[pending[np.argmax(reach <= reach.min() * TIED)]])


class RandomPolicy(Policy):
    """Take any of the actions that do something, with equal chance."""

    def __init__(self, seed: int = 0) -> None:
        self._own_seed = checks.whole("seed", seed)

    def decide(self, view: View) -> Move:
        return view.move_for(self.rng.choice(np.flatnonzero(view.action_masks())))
