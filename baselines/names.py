"""Policies by the names that the command takes."""

import inspect
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym

from baselines.best_online.policy import BestOnline
from baselines.la_swag.swag import LASwag, Swag
from baselines.models.imported import imported, is_imported, takes
from baselines.models.model import as_policy, policy_for
from baselines.models.types import EnvLike, PolicyLike
from baselines.models.wrappers import Offer
from baselines.planner.planner import Planner
from baselines.policy import Policy
from baselines.predicting import WithPredictor
from baselines.rivals.classical import Ignore, PlanAtHome, Replan, SmartStart
from baselines.rivals.mrin import Mrin
from baselines.rivals.simple import Nearest, RandomPolicy
from baselines.rivals.trusting import LarId, LarTrust, PredictReplan, SmartTrust
from baselines.routes.distance_limit import FULL_ROBUSTNESS
from baselines.shield.shielded import Shield
from oltsp_env import checks
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.loaders import loader
from oltsp_env.tasks.keywords import PredictorLike

SHIELD, SB3 = "shield:", "sb3:"
PRETRAINED = ("pretrained", "pretrained-timed", "pretrained-v2", "pretrained-v1", "pretrained-v0")

# These play any instance. The others need predicted times, one space, or a known process.
_GENERAL: dict[str, Callable[..., Policy]] = {
    "la-swag": LASwag,
    "swag": Swag,
    "replan": Replan,
    "ignore": Ignore,
    "smart-start": SmartStart,
    "plan-at-home": PlanAtHome,
    "nearest": Nearest,
    "random": RandomPolicy,
    "planner": Planner,
}
BUILT_IN: dict[str, Callable[..., Policy]] = {
    **_GENERAL,
    **{kind.name: kind for kind in (PredictReplan, SmartTrust, LarTrust, LarId)},
    "mrin": Mrin,
    "best-online": BestOnline,
}
NAMES = tuple(_GENERAL)
_PARAMETERS = re.compile(r"(.*?)((?::\w+=[^:=]*)*)")
_LETTERS = {"α": "alpha", "θ": "theta"}


def make_policy(
    name: str,
    seed: int = 0,
    releases: ReleaseProcess | None = None,
    env: EnvLike | Offer | None = None,
) -> Policy:
    """The policy with a given name, or in a checkpoint. "shield:" may come before any.

    A "robustness=R" at the end of a shielded name is the shield's.

    Parameters follow a name, as in "smart-trust:alpha=0.5" or "la-swag:oracle=search". Every name
    takes "finish=true", with which the environment's solver drives the rest once all requests are
    out, and "finish=exact", which is LA-SWAG's breaking rule. Any name but an imported one takes
    "predictor=PATH", which is `Predicting`.
    "sb3:PATH" loads a Stable-Baselines3 zip, and "MODULE:NAME" imports a policy or a model. Both
    run the code in those files.

    Parameters
    ----------
    seed
        For "random" and "planner".
    releases
        The process that the planner and "best-online" assume. Without one, the planner
        extrapolates the pace so far.
    env
        The environment of an imported model or a zip that does not hold its own.
    """
    name = str(name)
    if name.startswith(SHIELD):
        inner, robustness = _without_robustness(name.removeprefix(SHIELD))
        return Shield(make_policy(inner, seed, releases, env), robustness)
    base, given = _split(name)
    finish = given.pop("finish", None)
    # A user's own class may have a parameter of that name.
    predictor = None if is_imported(base) else given.pop("predictor", None)
    offer = env if isinstance(env, Offer) else Offer(gym.make(env) if isinstance(env, str) else env)
    policy = as_policy(_named(base, given, seed, releases, offer), finish=finish)
    return policy if predictor is None else WithPredictor(policy, predictor)


class Predicting(WithPredictor):
    """Shows a policy the places, and any times, that a predictor gives in place of the task's.

    The predictor sees each request's context, and never the truth: in its batch, the locations are
    the task's own predictions, and the releases are 0. The policy has no proven bound, since a
    report's η is that of the task's predictions.

    Parameters
    ----------
    policy
        A policy, a model or a name. By name, a planner is told the release process as usual.
    predictor
        What `training.train_predictor` returns, its checkpoint, or any other predictor.

    Examples
    --------
    >>> import baselines, oltsp_env
    >>> policy = baselines.Predicting("la-swag", oltsp_env.NoisyPredictions(0.0))
    >>> baselines.run(policy, oltsp_env.Instance(oltsp_env.Line(), [1.0])).makespan
    3.0
    """

    def __init__(self, policy: PolicyLike, predictor: PredictorLike) -> None:
        self._name = None
        if isinstance(policy, str | os.PathLike):
            self._name = os.fspath(policy)
            policy = make_policy(self._name)
        super().__init__(as_policy(policy), predictor)

    def told(self, releases: ReleaseProcess | None) -> Policy:
        """Return the same with the release process, if the policy inside is a built-in name."""
        if self._name is None or not is_built_in(self._name):
            return self
        return WithPredictor(make_policy(self._name, releases=releases), self.predictor)


def is_built_in(name: str) -> bool:
    base, given = _split(name.removeprefix(SHIELD))
    return (base in BUILT_IN or base in PRETRAINED) and not given.keys() & {"predictor", "timed"}


def _named(
    name: str, given: dict[str, Any], seed: int, releases: ReleaseProcess | None, offer: Offer
) -> Policy:
    def take_only(*parameters: str) -> None:
        checks.arguments(name, given, list(dict.fromkeys([*parameters, "finish", "predictor"])))

    if name in BUILT_IN:
        own = inspect.signature(BUILT_IN[name]).parameters
        take_only(*(key for key in own if key != "releases"))
        told = {key: value for key, value in (("seed", seed), ("releases", releases)) if key in own}
        return BUILT_IN[name](**told | given)
    if name.startswith(SB3):
        take_only("deterministic")
        return loader("zip")(Path(name.removeprefix(SB3)), offer, **given)
    if name in PRETRAINED or Path(name).is_file():
        take_only("fallback", "timed")
        policy = loader("checkpoint")(name)
        policy.fallback = checks.flag("fallback", given.get("fallback", policy.fallback))
        if "timed" in given:
            policy = policy.with_timed(loader("checkpoint")(given["timed"]))
        return policy
    if is_imported(name):
        deterministic = given.pop("deterministic", True)
        return policy_for(imported(name, given), offer, deterministic)
    raise ValueError(
        f"policy must be one of {', '.join([*BUILT_IN, *PRETRAINED])}, a checkpoint's path, "
        f"{SB3}PATH or MODULE:NAME, with or without {SHIELD!r} before it; got {checks.shown(name)}"
    )


def _without_robustness(name: str) -> tuple[str, Any]:
    """Take the shield's parameter off a name, unless a user's own class or function has one."""
    base, given = _split(name)
    if "robustness" not in given or (is_imported(base) and takes(base, "robustness")):
        return name, FULL_ROBUSTNESS
    parameters = name.removeprefix(base)
    return base + re.sub(":robustness=[^:]*", "", parameters), given["robustness"]


def _split(name: str) -> tuple[str, dict[str, Any]]:
    """A name, and the parameters behind it."""
    found = _PARAMETERS.fullmatch(name)
    if found is None or Path(name).is_file():
        return name, {}
    pairs = (pair.split("=") for pair in found[2].split(":")[1:])
    return found[1], {_LETTERS.get(key, key): _value(text) for key, text in pairs}


def _value(text: str) -> Any:
    try:
        return int(text) if text.removeprefix("-").isdecimal() else float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)
