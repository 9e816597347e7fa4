"""Naive policies with no plan, which any good policy should beat."""

import numpy as np

from baselines.policy import Policy
from oltsp_env import Move, View, checks
from oltsp_env.compiled import TIED


class Nearest(Policy):
    """A policy that heads for the nearest pending request, and waits if there is none."""

    def decide(self, view: View) -> Move:
        pending = view.pending
        if not pending.size:
            return Move()
        reach = view.reach[pending]
        return Move(view.best_guesses[pending[np.argmax(reach <= reach.min() * TIED)]])


class RandomPolicy(Policy):
    """A policy that takes any of the actions that the masks allow, with equal chance."""

    def __init__(self, seed: int = 0) -> None:
        self._own_seed = checks.whole("seed", seed)

    def decide(self, view: View) -> Move:
        return view.move_for(self.rng.choice(np.flatnonzero(view.action_masks())))
