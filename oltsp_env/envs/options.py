"""The arguments that decide the observations, actions and rewards, in either environment."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from oltsp_env import checks
from oltsp_env.candidates import interface
from oltsp_env.candidates.interface import Candidates
from oltsp_env.candidates.names import SLOTS
from oltsp_env.candidates.plans import MOST_PLANS
from oltsp_env.envs.in_advance import Widths
from oltsp_env.envs.space_notes import note_options
from oltsp_env.instance import Instance
from oltsp_env.offline.score import Scorer
from oltsp_env.simulator.actions import spent_actions
from oltsp_env.simulator.observation import observation_space
from oltsp_env.simulator.state import FIRST_PREDICTION, WAIT, Known

TIME, RATIO, HINDSIGHT, WAITING = "time", "ratio", "hindsight", "wait"
REQUESTS, CANDIDATES = "requests", "candidates"
ALL, USEFUL = "all", "useful"
_NOTED_IF_ON = "plans", "timed_plans", "coordinates", "context"
_LARGEST = np.finfo(np.float32).max


@dataclass(frozen=True)
class Options:
    """An environment's checked settings for its observations, actions and rewards.

    The fields are the arguments of `OLTSPEnv` with the same names.
    """

    reward: str = TIME
    score: bool = False
    pairwise: bool = True
    step_limit: int | None = None
    interface: str = REQUESTS
    finish: bool = False
    masks: str = ALL
    plans: int = 0
    timed_plans: bool = False
    # How many coordinates and numbers of context are observed. `Description.of` measures that.
    coordinates: int = 0
    context: int = 0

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
        timed_plans: bool = False,
        coordinates: bool = False,
        context: bool = False,
    ) -> "Options":
        """Check the user's arguments, and make the options from them.

        For `finish` and `masks`, None stands for the default of the chosen interface. With
        "requests" that is `finish=False` and `masks="all"`. With "candidates" it is
        `masks="useful"`, and `finish=True` unless the reward is "wait". `reward="ratio"` turns
        `score` on, and "candidates" turns `pairwise` off. A bad value or combination is a
        `ValueError`.
        """
        checks.choice("reward", reward, dict.fromkeys([TIME, RATIO, HINDSIGHT, WAITING]))
        is_brief = checks.choice("interface", interface, {REQUESTS: False, CANDIDATES: True})
        allowed = [USEFUL] if is_brief else [ALL, USEFUL]
        masks = allowed[0] if masks is None else masks
        checks.choice(f"masks, with the interface {interface!r},", masks, dict.fromkeys(allowed))
        if checks.whole("plans", plans, 0, MOST_PLANS) and not is_brief:
            raise ValueError(f"{plans=} describes candidates, so it needs interface='candidates'")
        if checks.flag("timed_plans", timed_plans) and not plans:
            raise ValueError("timed_plans=True needs plans, such as plans=4")
        return cls(
            reward,
            checks.flag("score", score) or reward == RATIO,
            checks.flag("pairwise", pairwise) and not is_brief,
            None if step_limit is None else checks.whole("step_limit", step_limit, 1),
            interface,
            is_brief and reward != WAITING if finish is None else checks.flag("finish", finish),
            masks,
            int(plans),
            bool(timed_plans),
            int(checks.flag("coordinates", coordinates)),
            int(checks.flag("context", context)),
        )

    @property
    def has_candidates(self) -> bool:
        """Whether the agent chooses among a few candidate moves, and not among all requests."""
        return self.interface == CANDIDATES

    @property
    def widths(self) -> Widths:
        """How many coordinates of a place, and context features of a request, are observed."""
        return Widths(self.coordinates, self.context)

    def with_notes(self, notes: dict[str, Any]) -> "Options":
        """Return these options, overridden by `notes`: the options that a model was created with.

        The notes come from the model's saved action space. If they are empty or for another
        `interface`, they are ignored. Otherwise `plans`, `timed_plans`, `coordinates` and `context`
        are turned off unless the notes have them.
        """
        if notes.get("interface") != self.interface:
            return self
        off = {name: getattr(Options, name) for name in _NOTED_IF_ON}
        return replace(self, **off | notes)

    def observation_space(self, capacity: int, is_timed: bool) -> spaces.Space:
        """Return the observation space for episodes of up to `capacity` requests.

        `is_timed` says whether release times are predicted.
        """
        if self.has_candidates:
            seen = interface.observation_space(is_timed, self.plans)
            high = np.append(seen.high, np.full(self.widths.size, _LARGEST))
            return spaces.Box(-high, high)
        added = {
            key: spaces.Box(-_LARGEST, _LARGEST, (size,))
            for key, size in self.widths.sizes(capacity).items()
        }
        return spaces.Dict({**observation_space(capacity, self.pairwise, is_timed), **added})

    def action_space(self, capacity: int) -> spaces.Discrete:
        """Return the action space for episodes of up to `capacity` requests.

        Options that cannot be told from the spaces, such as `reward` and `finish`, are attached to
        it as an attribute. A saved model keeps its action space, and so keeps those options too.
        """
        space = spaces.Discrete(SLOTS if self.has_candidates else FIRST_PREDICTION + 2 * capacity)
        unseen = {name: getattr(self, name) for name in ("reward", "interface", "finish", "masks")}
        unseen |= {name: value for name in _NOTED_IF_ON if (value := getattr(self, name))}
        note_options(space, unseen)
        return space

    def narrowed(
        self, allowed: np.ndarray, known: Known, candidates: Candidates | None
    ) -> np.ndarray:
        """Return the action masks that the agent sees, given the simulator's masks `allowed`.

        `allowed` is booleans [episode, action], and `known` is the episodes' visible state. With
        the option `masks="all"`, `allowed` is returned unchanged.

        Otherwise useless actions are masked out too, and waiting is allowed if nothing else is.
        Without `candidates`, the useless actions are those that head for a served request, or for
        the prediction of a released one. With `candidates` (a shortlist of moves), the result has a
        column for each move, which is true if the move is allowed and does something.
        """
        if self.masks == ALL:
            return allowed
        if candidates is None:
            masks = allowed & ~spent_actions(known)
        else:
            masks = candidates.useful() & np.take_along_axis(allowed, candidates.outcomes(known), 1)
        masks[:, WAIT] |= ~masks.any(axis=1)
        return masks


def last_info(server: np.void | np.ndarray, scored: Instance | None) -> dict[str, Any]:
    """Return the `info` of an episode's last step, from the simulator's record of its server.

    It has "makespan", and "forced_finish", which says whether the simulator completed the route at
    the step limit. If the instance is given as `scored`, it also has the offline optimum, the
    makespan's ratio to that optimum, the normalised prediction error "eta", and "exact", which says
    whether those three are proven. If they are not, it has an interval for each too.
    """
    info = {"makespan": float(server["time"]), "forced_finish": bool(server["forced"])}
    return info if scored is None else info | Scorer(scored).info(info["makespan"])
