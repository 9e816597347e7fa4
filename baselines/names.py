"""Building policies from names, such as "la-swag" or "shield:planner:samples=8"."""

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

# These policies play any instance. The other built-in ones need predicted release times, a certain
# space, or a known release process.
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
    """Build a policy from its name, or load it from a file.

    Parameters
    ----------
    name
        One of these, with or without "shield:" before it, which puts the policy in a `Shield`:

        - a built-in policy: "la-swag", "swag", "replan", "ignore", "smart-start",
          "plan-at-home", "nearest", "random", "planner", "predict-replan", "smart-trust",
          "lar-trust", "lar-id", "mrin" or "best-online";
        - a shipped agent such as "pretrained", or the path of a checkpoint;
        - "sb3:PATH", which loads a Stable-Baselines3 zip, or "MODULE:NAME", which imports a
          policy or a model. Both run the code in those files.

        Parameters follow the name, as in "smart-trust:alpha=0.5" or "la-swag:oracle=search". Every
        name takes "finish=true", with which the environment's solver drives the rest once all
        requests are released, and "finish=exact", which then takes a shortest route as LA-SWAG
        does. Any name but an imported one takes "predictor=PATH", which works as `Predicting` does.
        A "robustness=R" at the end of a shielded name goes to the shield.
    seed
        The seed of the random numbers that "random" and "planner" draw.
    releases
        The release process that "planner" and "best-online" assume. Without one, the planner
        extrapolates from the rate of the releases so far.
    env
        The training environment of an imported model, or of a zip that does not hold its own.

    Returns
    -------
    Policy
        A new policy, ready for `run`.

    Raises
    ------
    ValueError
        If the name is unknown, or the policy does not take one of the parameters.

    Examples
    --------
    >>> policy = baselines.make_policy("smart-start:theta=3")
    >>> baselines.run(policy, oltsp_env.Instance(oltsp_env.Line(), [1.0])).makespan
    3.0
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
    """A policy that plays with its own predictor's predictions, in place of the task's.

    The inner policy is shown the places, and any release times, that the predictor gives. The
    predictor sees each request's context, and never the truth: in the batch that it gets, the
    locations are the task's own predictions, and the releases are 0. The result has no proven
    bound, since the error η in a report is that of the task's predictions.

    Parameters
    ----------
    policy
        A policy, a model or a name. A planner that is given by name is told the task's release
        process as usual.
    predictor
        What `training.train_predictor` returns, its checkpoint, or any other predictor.

    Examples
    --------
    The task predicts -1 for a request that appears at 1. This predictor knows better.

    >>> def predictor(rng, batch):
    ...     return np.ones_like(batch.locations)
    >>> instance = oltsp_env.Instance(oltsp_env.Line(), [1.0], [2.0], predictions=[-1.0])
    >>> baselines.run("planner", instance).makespan
    5.0
    >>> baselines.run(baselines.Predicting("planner", predictor), instance).makespan
    3.0
    """

    def __init__(self, policy: PolicyLike, predictor: PredictorLike) -> None:
        self._name = None
        if isinstance(policy, str | os.PathLike):
            self._name = os.fspath(policy)
            policy = make_policy(self._name)
        super().__init__(as_policy(policy), predictor)

    def told(self, releases: ReleaseProcess | None) -> Policy:
        """Return a version of this policy whose inner policy assumes the given release process.

        The inner policy is built again from its name, which must be a built-in one. If it was given
        in any other way, this object itself is returned.
        """
        if self._name is None or not is_built_in(self._name):
            return self
        return WithPredictor(make_policy(self._name, releases=releases), self.predictor)


def is_built_in(name: str) -> bool:
    """Say whether a name is that of a built-in or shipped policy that loads no user's file.

    It may have "shield:" before it, and any parameters but "predictor" and "timed", which name
    files.
    """
    base, given = _split(name.removeprefix(SHIELD))
    return (base in BUILT_IN or base in PRETRAINED) and not given.keys() & {"predictor", "timed"}


def _named(
    name: str, given: dict[str, Any], seed: int, releases: ReleaseProcess | None, offer: Offer
) -> Policy:
    """Build or load the policy called `name`, with the parameters in `given`.

    `name` has no "shield:" prefix and no parameters. It is the name of a built-in policy or of a
    pretrained agent, a checkpoint's path, "sb3:PATH" or "MODULE:NAME". Any other name raises a
    `ValueError`. `seed` and `releases`, the process of release times to assume, are passed to the
    built-in policies that accept them. `offer.env` is used as the training environment of a model
    that does not store its own.
    """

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
    """Return a shielded policy's name without ":robustness=R", and the value R.

    `name` is the text after "shield:". R is the shield's cap on the competitive ratio, and is 3 if
    the name does not set it. If `name` refers to a user's class or function that has its own
    `robustness` parameter, the setting is left for that policy: the result is the unchanged name
    and 3.
    """
    base, given = _split(name)
    if "robustness" not in given or (is_imported(base) and takes(base, "robustness")):
        return name, FULL_ROBUSTNESS
    parameters = name.removeprefix(base)
    return base + re.sub(":robustness=[^:]*", "", parameters), given["robustness"]


def _split(name: str) -> tuple[str, dict[str, Any]]:
    """Split a name such as "planner:samples=8" into the bare name and a dict of its parameters."""
    found = _PARAMETERS.fullmatch(name)
    if found is None or Path(name).is_file():
        return name, {}
    pairs = (pair.split("=") for pair in found[2].split(":")[1:])
    return found[1], {_LETTERS.get(key, key): _value(text) for key, text in pairs}


def _value(text: str) -> int | float | bool | str:
    """Parse a parameter's text as an integer, a float or a boolean, or else leave it as text."""
    try:
        return int(text) if text.removeprefix("-").isdecimal() else float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)
