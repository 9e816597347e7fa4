"""Whatever decides without learning: LA-SWAG, its oracles, and the policies to compare it with."""

from baselines.adversaries import make_adversary
from baselines.advice import LASwagWrapper
from baselines.names import make_policy
from baselines.oracles.choice import make_oracle
from baselines.policy import Policy
from baselines.runner import run
from baselines.swag import LASwag

__all__ = [
    "LASwag",
    "LASwagWrapper",
    "Policy",
    "make_adversary",
    "make_oracle",
    "make_policy",
    "run",
]
