"""Whatever decides without learning: LA-SWAG, its oracles, and the policies to compare it with."""

from baselines.adversaries import make_adversary
from baselines.advice import LASwagWrapper
from baselines.names import make_policy
from baselines.oracles.choice import make_oracle
from baselines.planner import Planner
from baselines.policy import Policy
from baselines.runner import run
from baselines.shield.shielded import Shield, ShieldWrapper
from baselines.swag import LASwag

__all__ = [
    "LASwag",
    "LASwagWrapper",
    "Planner",
    "Policy",
    "Shield",
    "ShieldWrapper",
    "make_adversary",
    "make_oracle",
    "make_policy",
    "run",
]
