"""Policies by the names that the command takes."""

from collections.abc import Callable

from baselines.classical import Ignore, PlanAtHome, Replan, SmartStart
from baselines.policy import Policy
from baselines.simple import Nearest, RandomPolicy
from baselines.swag import LASwag, Swag
from oltsp_env import checks

_POLICIES: dict[str, Callable[[], Policy]] = {
    "la-swag": LASwag,
    "swag": Swag,
    "replan": Replan,
    "ignore": Ignore,
    "smart-start": SmartStart,
    "plan-at-home": PlanAtHome,
    "nearest": Nearest,
}
NAMES = (*_POLICIES, "random")


def make_policy(name: str, seed: int = 0) -> Policy:
    """The policy with a given name. `seed` matters to those that draw random numbers."""
    policies = {**_POLICIES, "random": lambda: RandomPolicy(seed)}
    return checks.choice("policy", name, policies)()
