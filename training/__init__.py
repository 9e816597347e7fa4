"""Training agents and predictors, evaluating policies, and the `oltsp` command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from training.agents.adapter import VecEnvAdapter
    from training.agents.sb3_policy import CandidatePolicy, EquivariantPolicy
    from training.agents.train import train_policy
    from training.benchmarking.own_test_sets import make_test_set
    from training.benchmarking.run import benchmark
    from training.evaluation.comparing.pictures import render
    from training.evaluation.comparing.run import compare
    from training.evaluation.smoothness.harmful import HarmfulPredictions
    from training.evaluation.smoothness.run import smoothness
    from training.evaluation.worst_cases.search import worst_case
    from training.predictors.prediction_env import PredictionEnv
    from training.predictors.rows import predictor_rows
    from training.predictors.run import train_predictor
    from training.predictors.storage import load_predictor
    from training.storage.policies import load_policy, save_policy
    from training.warming import warm

__all__ = [
    "CandidatePolicy",
    "EquivariantPolicy",
    "HarmfulPredictions",
    "PredictionEnv",
    "VecEnvAdapter",
    "benchmark",
    "compare",
    "load_policy",
    "load_predictor",
    "make_test_set",
    "predictor_rows",
    "render",
    "save_policy",
    "smoothness",
    "train_policy",
    "train_predictor",
    "warm",
    "worst_case",
]

# The module of each public name. It is imported on first use, so that
# the command starts without numba or torch.
_MODULES = {
    "CandidatePolicy": "agents.sb3_policy",
    "EquivariantPolicy": "agents.sb3_policy",
    "VecEnvAdapter": "agents.adapter",
    "benchmark": "benchmarking.run",
    "make_test_set": "benchmarking.own_test_sets",
    "render": "evaluation.comparing.pictures",
    "warm": "warming",
    "compare": "evaluation.comparing.run",
    "smoothness": "evaluation.smoothness.run",
    "worst_case": "evaluation.worst_cases.search",
    "save_policy": "storage.policies",
    "train_policy": "agents.train",
    "train_predictor": "predictors.run",
    "load_policy": "storage.policies",
    "predictor_rows": "predictors.rows",
    "load_predictor": "predictors.storage",
    "HarmfulPredictions": "evaluation.smoothness.harmful",
    "PredictionEnv": "predictors.prediction_env",
}


def __getattr__(name: str) -> Any:
    """Import a public name of this package when it is first used."""
    if name not in _MODULES:
        raise AttributeError(f"module 'training' has no attribute {name!r}")
    import_module("oltsp_env.shadowing").refuse_shadows()
    return getattr(import_module(f"training.{_MODULES[name]}"), name)
