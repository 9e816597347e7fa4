"""Policies that need no training, such as LA-SWAG, and the functions that play any policy."""

from baselines.la_swag.advice import LASwagWrapper
from baselines.la_swag.oracles.choice import make_oracle
from baselines.la_swag.swag import LASwag
from baselines.live.dispatcher import Dispatcher
from baselines.models.model import as_policy
from baselines.names import Predicting, make_policy
from baselines.planner.planner import Planner
from baselines.playing.adversaries import make_adversary
from baselines.playing.runner import run
from baselines.policy import Policy
from baselines.routes.tour import best_route
from baselines.shield.shielded import Shield, ShieldWrapper
from oltsp_env.generators.adversary import Adversary

__all__ = [
    "Adversary",
    "Dispatcher",
    "LASwag",
    "LASwagWrapper",
    "Planner",
    "Policy",
    "Predicting",
    "Shield",
    "ShieldWrapper",
    "as_policy",
    "best_route",
    "make_adversary",
    "make_oracle",
    "make_policy",
    "run",
]
