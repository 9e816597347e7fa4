"""Policies by the names that the command takes."""

from collections.abc import Callable
from importlib.metadata import entry_points
from pathlib import Path

from baselines.la_swag.swag import LASwag, Swag
from baselines.planner.planner import Planner
from baselines.policy import Policy
from baselines.rivals.classical import Ignore, PlanAtHome, Replan, SmartStart
from baselines.rivals.simple import Nearest, RandomPolicy
from baselines.shield.shielded import Shield
from oltsp_env import checks
from oltsp_env.generators.releases import ReleaseProcess

SHIELD, PRETRAINED = "shield:", "pretrained"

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


def make_policy(name: str, seed: int = 0, releases: ReleaseProcess | None = None) -> Policy:
    """The policy with a given name, or in a checkpoint. "shield:" may come before either.

    `seed` is for "random" and "planner", and `releases` is the process that the planner assumes.
    Without one, it extrapolates the pace so far.
    """
    name = str(name)
    if name.startswith(SHIELD):
        return Shield(make_policy(name.removeprefix(SHIELD), seed, releases))
    if name in _PLAIN:
        return _PLAIN[name]()
    if name in ("random", "planner"):
        return RandomPolicy(seed) if name == "random" else Planner(releases, seed=seed)
    if name != PRETRAINED and not Path(name).is_file():
        raise ValueError(
            f"policy must be one of {', '.join(NAMES)}, {PRETRAINED} or a checkpoint's path, "
            f"with or without {SHIELD!r} before it; got {checks.shown(name)}"
        )
    # Checkpoints belong to `training`, which offers its loader so that imports go one way.
    return entry_points(group="oltsp.loaders")["checkpoint"].load()(name)
