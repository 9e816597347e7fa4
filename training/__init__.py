"""Whatever learns or measures: agents, predictors, evaluation and the `oltsp` command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from training.agents.adapter import VecEnvAdapter
    from training.agents.sb3_policy import EquivariantPolicy
    from training.policies import load_policy
    from training.predictors.harmful import HarmfulPredictions
    from training.predictors.prediction_env import PredictionEnv
    from training.predictors.storage import load_predictor

__all__ = [
    "EquivariantPolicy",
    "HarmfulPredictions",
    "PredictionEnv",
    "VecEnvAdapter",
    "load_policy",
    "load_predictor",
]

# Imported on first use, so that the command starts without numba or torch.
_MODULES = {
    "EquivariantPolicy": "agents.sb3_policy",
    "VecEnvAdapter": "agents.adapter",
    "load_policy": "policies",
    "load_predictor": "predictors.storage",
    "HarmfulPredictions": "predictors.harmful",
    "PredictionEnv": "predictors.prediction_env",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'training' has no attribute {name!r}")
    return getattr(import_module(f"training.{_MODULES[name]}"), name)
