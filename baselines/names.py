"""Policies by the names that the command takes."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from baselines.la_swag.swag import LASwag, Swag
from baselines.models.imported import imported
from baselines.models.model import policy_for
from baselines.planner.planner import Planner
from baselines.policy import Policy
from baselines.rivals.classical import Ignore, PlanAtHome, Replan, SmartStart
from baselines.rivals.simple import Nearest, RandomPolicy
from baselines.shield.shielded import Shield
from oltsp_env import checks
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.siblings import loader

SHIELD, SB3 = "shield:", "sb3:"
PRETRAINED = ("pretrained", "pretrained-v0")

_PLAIN: dict[str, Callable[[], Policy]] = {
    "la-swag": LASwag,
    "swag": Swag,
    "replan": Replan,
    "ignore": Ignore,
    "smart-start": SmartStart,
    "plan-at-home": PlanAtHome,
    "nearest": Nearest,
}
NAMES = (*_PLAIN, "random", "planner")
_IMPORTED = re.compile(r"([^\W\d][\w.]*|.+\.py):[^\W\d][\w.]*")


def make_policy(
    name: str, seed: int = 0, releases: ReleaseProcess | None = None, env: Any = None
) -> Policy:
    """The policy with a given name, or in a checkpoint. "shield:" may come before any.

    "sb3:PATH" loads a Stable-Baselines3 zip, and "MODULE:NAME" imports a policy or a model. Both
    run the code in those files.

    Parameters
    ----------
    seed
        For "random" and "planner".
    releases
        The process that the planner assumes. Without one, it extrapolates the pace so far.
    env
        The environment whose observations an imported function gets.
    """
    name = str(name)
    if name.startswith(SHIELD):
        return Shield(make_policy(name.removeprefix(SHIELD), seed, releases, env))
    if name in _PLAIN:
        return _PLAIN[name]()
    if name in ("random", "planner"):
        return RandomPolicy(seed) if name == "random" else Planner(releases, seed=seed)
    if name in PRETRAINED or name.startswith(SB3) or Path(name).is_file():
        return loader("checkpoint")(name)
    if _IMPORTED.fullmatch(name):
        return policy_for(imported(name), env)
    raise ValueError(
        f"policy must be one of {', '.join(NAMES + PRETRAINED)}, a checkpoint's path, "
        f"{SB3}PATH or MODULE:NAME, with or without {SHIELD!r} before it; got {checks.shown(name)}"
    )
