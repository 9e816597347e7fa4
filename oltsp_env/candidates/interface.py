"""What some episodes observe of their candidates, and which action each choice stands for."""

from typing import Any

import numpy as np
from gymnasium import spaces

from oltsp_env.candidates import names
from oltsp_env.candidates.choice import UNITS, UNMEASURED
from oltsp_env.candidates.features import describe
from oltsp_env.candidates.names import FEATURES, SLOTS
from oltsp_env.candidates.plans import NOT_BEGUN, describe_plans, new_plans
from oltsp_env.simulator.state import WAIT, Atlas, Known


def observation_space(is_timed: bool, plans: int) -> spaces.Box:
    return spaces.Box(-names.LARGEST, names.LARGEST, (size_of(is_timed, plans),), np.float32)


def size_of(is_timed: bool, plans: int) -> int:
    return (names.TIMED_SIZE if is_timed else names.SIZE) + names.PLANS_SIZE * bool(plans)


class Circles:
    """An action that is taken twice with no release or service between is going in circles."""

    def __init__(self, known: Known) -> None:
        self._taken_at = np.zeros(known.reach.shape, np.int32)  # [episode, action]: a stage

    def restart(self, episodes: Any) -> None:
        self._taken_at[episodes] = 0

    def broken(self, known: Known, episodes: Any, actions: Any) -> np.ndarray:
        """The actions, with waiting in place of each that would close a circle."""
        is_circle = self._taken_at[episodes, actions] == _stages(known)[episodes]
        return np.where(is_circle, WAIT, actions)

    def note(self, known: Known, episodes: Any, actions: Any) -> None:
        self._taken_at[episodes, actions] = _stages(known)[episodes]


def _stages(known: Known) -> np.ndarray:
    """A number for each episode, which starts above 0 and grows with each release and service."""
    servers = known.servers
    return 1 + 2 * servers["count"] - servers["unreleased"] - servers["unserved"]


class Candidates:
    """The candidates of the episodes in `known`, kept up to date from step to step.

    Attributes
    ----------
    seen
        [episode, feature]: the last observation.
    actions
        [episode, slot]: the action that heads for each candidate.
    """

    def __init__(self, known: Known, is_timed: bool, plans: int = 0) -> None:
        count, self._is_timed = len(known.servers), is_timed
        self._plans = new_plans(count, known.requests.shape[1], plans) if plans else None
        self.seen = np.zeros((count, size_of(is_timed, plans)), np.float32)
        self.actions = np.zeros((count, SLOTS), np.int64)
        self.circles, self._units = Circles(known), np.zeros(count, UNITS)
        self._everyone = np.arange(count)
        self.restart(self._everyone)

    def restart(self, episodes: Any) -> None:
        self._units["released"][episodes] = UNMEASURED
        self.circles.restart(episodes)
        if self._plans is not None:
            self._plans.news[episodes] = NOT_BEGUN

    def observe(self, atlas: Atlas, known: Known, episodes: np.ndarray | None = None) -> np.ndarray:
        """Bring some or all episodes up to date, and return `seen`."""
        episodes = self._everyone if episodes is None else episodes
        units, seen = self._units, self.seen
        describe(atlas, known, episodes, units, self._is_timed, seen, self.actions)
        if self._plans is not None:
            describe_plans(atlas, known, episodes, units, self.actions, self._plans, seen)
        return self.seen

    def useful(self) -> np.ndarray:
        """[episode, slot]"""
        return self.seen[:, names.USEFUL : SLOTS * FEATURES : FEATURES] > 0

    def outcomes(self, known: Known) -> np.ndarray:
        """[episode, slot]: the action that choosing it would take."""
        actions = np.where(self.useful(), self.actions, WAIT)
        return self.circles.broken(known, self._everyone[:, None], actions)

    def take(self, known: Known, slots: Any) -> np.ndarray:
        """The action for each episode's choice."""
        is_useful = self.seen[self._everyone, slots * FEATURES + names.USEFUL] > 0
        actions = np.where(is_useful, self.actions[self._everyone, slots], WAIT)
        actions = self.circles.broken(known, self._everyone, actions)
        # A move that the agent's own alarm may cut short can be taken up again.
        has_alarm = known.servers["wake_time"] < np.inf
        self.circles.note(known, self._everyone, np.where(has_alarm, WAIT, actions))
        return actions
