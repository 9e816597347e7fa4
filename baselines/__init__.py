"""Whatever decides without learning: LA-SWAG, its oracles, and the policies to compare it with."""

from baselines.adversaries import make_adversary
from baselines.la_swag.advice import LASwagWrapper
from baselines.la_swag.oracles.choice import make_oracle
from baselines.la_swag.swag import LASwag
from baselines.live.dispatcher import Dispatcher
from baselines.models.model import as_policy
from baselines.names import make_policy
from baselines.planner.planner import Planner
from baselines.policy import Policy
from baselines.runner import run
from baselines.shield.shielded import Shield, ShieldWrapper

__all__ = [
    "Dispatcher",
    "LASwag",
    "LASwagWrapper",
    "Planner",
    "Policy",
    "Shield",
    "ShieldWrapper",
    "as_policy",
    "make_adversary",
    "make_oracle",
    "make_policy",
    "run",
]
