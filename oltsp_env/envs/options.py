"""The arguments that say how episodes are seen, played and paid, in either environment."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from oltsp_env import checks
from oltsp_env.candidates import interface
from oltsp_env.candidates.interface import Candidates
from oltsp_env.candidates.names import SLOTS
from oltsp_env.candidates.plans import MOST_PLANS
from oltsp_env.envs.space_notes import note_options
from oltsp_env.instance import Instance
from oltsp_env.offline.score import Scorer
from oltsp_env.simulator.actions import spent_actions
from oltsp_env.simulator.observation import observation_space
from oltsp_env.simulator.state import FIRST_PREDICTION, WAIT, Known

TIME, RATIO, HINDSIGHT = "time", "ratio", "hindsight"
REQUESTS, CANDIDATES = "requests", "candidates"
ALL, USEFUL = "all", "useful"


@dataclass(frozen=True)
class Options:
    reward: str = TIME
    score: bool = False
    pairwise: bool = True
    step_limit: int | None = None
    interface: str = REQUESTS
    finish: bool = False
    masks: str = ALL
    plans: int = 0

    @classmethod
    def of(
        cls,
        reward: str = TIME,
        score: bool = False,
        pairwise: bool = True,
        step_limit: int | None = None,
        interface: str = REQUESTS,
        finish: bool | None = None,
        masks: str | None = None,
        plans: int = 0,
    ) -> "Options":
        """From the user's arguments, where None stands for the interface's default."""
        checks.choice("reward", reward, dict.fromkeys([TIME, RATIO, HINDSIGHT]))
        is_brief = checks.choice("interface", interface, {REQUESTS: False, CANDIDATES: True})
        allowed = [USEFUL] if is_brief else [ALL, USEFUL]
        masks = allowed[0] if masks is None else masks
        checks.choice(f"masks, with the interface {interface!r},", masks, dict.fromkeys(allowed))
        if checks.whole("plans", plans, 0, MOST_PLANS) and not is_brief:
            raise ValueError(f"{plans=} describes candidates, so it needs interface='candidates'")
        return cls(
            reward,
            checks.flag("score", score) or reward == RATIO,
            checks.flag("pairwise", pairwise) and not is_brief,
            None if step_limit is None else checks.whole("step_limit", step_limit, 1),
            interface,
            is_brief if finish is None else checks.flag("finish", finish),
            masks,
            int(plans),
        )

    @property
    def has_candidates(self) -> bool:
        return self.interface == CANDIDATES

    def with_notes(self, notes: dict[str, Any]) -> "Options":
        """With the options that an action space carries, if they are for this interface."""
        if notes.get("interface") != self.interface:
            return self
        return replace(replace(self, plans=0), **notes)

    def observation_space(self, capacity: int, is_timed: bool) -> spaces.Space:
        if self.has_candidates:
            return interface.observation_space(is_timed, self.plans)
        return observation_space(capacity, self.pairwise, is_timed)

    def action_space(self, capacity: int) -> spaces.Discrete:
        space = spaces.Discrete(SLOTS if self.has_candidates else FIRST_PREDICTION + 2 * capacity)
        unseen = {name: getattr(self, name) for name in ("reward", "interface", "finish", "masks")}
        note_options(space, unseen | ({"plans": self.plans} if self.plans else {}))
        return space

    def narrowed(self, allowed: np.ndarray, known: Known, candidates: Candidates | None) -> Any:
        """[episode, action]: the agent's masks, given those of the simulator or of a shield."""
        if self.masks == ALL:
            return allowed
        if candidates is None:
            masks = allowed & ~spent_actions(known)
        else:
            masks = candidates.useful() & np.take_along_axis(allowed, candidates.outcomes(known), 1)
        masks[:, WAIT] |= ~masks.any(axis=1)
        return masks


def last_info(server: Any, scored: Instance | None) -> dict[str, Any]:
    info = {"makespan": float(server["time"]), "forced_finish": bool(server["forced"])}
    return info if scored is None else info | Scorer(scored).info(info["makespan"])
