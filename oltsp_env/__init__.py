"""The online travelling salesman problem with predictions. Importing this registers its ids."""

from oltsp_env.candidates.names import candidate_features
from oltsp_env.envs.action_mask import ActionMask
from oltsp_env.envs.registration import register as _register
from oltsp_env.envs.timed_actions import TimedActions
from oltsp_env.generators.habits import HabitualLocations
from oltsp_env.generators.locations import ClusteredLocations, UniformLocations
from oltsp_env.generators.predictors import (
    NoisyPredictions,
    PerfectPredictions,
    RandomPredictions,
    ScaledPredictions,
)
from oltsp_env.generators.releases import AllAtOnce, BurstReleases, PoissonReleases, UniformReleases
from oltsp_env.instance import Instance
from oltsp_env.offline.optimum import offline_optimum
from oltsp_env.offline.score import prediction_error
from oltsp_env.readers.load import load_instance
from oltsp_env.readers.logs.log import Log
from oltsp_env.readers.logs.read import read_log
from oltsp_env.readers.matrix import from_distance_matrix
from oltsp_env.readers.roads.network import from_networkx
from oltsp_env.rendering.notebook import show_instances_as_pictures as _show_instances_as_pictures
from oltsp_env.shadowing import warn_of_shadows as _warn_of_shadows
from oltsp_env.simulator.move import Move
from oltsp_env.simulator.view import View
from oltsp_env.spaces.euclidean import Euclidean
from oltsp_env.spaces.graph import Graph, Tree
from oltsp_env.spaces.named import Flower, HalfLine, Line, Ring, Star
from oltsp_env.spaces.space import Space
from oltsp_env.tasks.fixed_sets import load_test_set

__all__ = [
    "ActionMask",
    "AllAtOnce",
    "BurstReleases",
    "ClusteredLocations",
    "Euclidean",
    "Flower",
    "Graph",
    "HabitualLocations",
    "HalfLine",
    "Instance",
    "Line",
    "Log",
    "Move",
    "NoisyPredictions",
    "PerfectPredictions",
    "PoissonReleases",
    "RandomPredictions",
    "Ring",
    "ScaledPredictions",
    "Space",
    "Star",
    "TimedActions",
    "Tree",
    "UniformLocations",
    "UniformReleases",
    "View",
    "candidate_features",
    "from_distance_matrix",
    "from_networkx",
    "load_instance",
    "load_test_set",
    "offline_optimum",
    "prediction_error",
    "read_log",
]

_register()
_show_instances_as_pictures()
_warn_of_shadows()
