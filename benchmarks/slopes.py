"""A long search for instances on which LA-SWAG's ratio passes 3/2 + 3η."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from baselines import LASwag, run
from benchmarks.settings import SEED
from oltsp_env.spaces.catalog import default_space
from training.evaluation.playing.workers import Workers
from training.evaluation.worst_cases.hard_cases import hard_cases
from training.evaluation.worst_cases.search import climb, evolve
from training.evaluation.worst_cases.search_space import SearchSpace

_KINDS = "line", "ring", "star", "flower", "euclidean", "graph"
_ETA, _SIZES, _EVALUATIONS = 0.05, (3, 4, 5), 5000


def _slope(search_space: SearchSpace, n: int) -> float:
    """Of the worst of an evolved instance and the known case, each then improved step by step."""
    rng = np.random.default_rng([SEED, n])
    known = [search_space.padded(one, n) for one in hard_cases(search_space, rng)]
    evolved = [evolve(LASwag, search_space, n, _EVALUATIONS, [SEED, n])]
    found = (
        climb(LASwag, search_space, starts, _EVALUATIONS // 2, rng) for starts in (known, evolved)
    )
    return (max(run(LASwag(), one).ratio for one in found) - 1.5) / _ETA


def rows() -> Iterator[list[str]]:
    yield ["variant", *_KINDS]
    for closed in (True, False):
        search_spaces = [SearchSpace(default_space(kind), closed, _ETA) for kind in _KINDS]
        jobs = [partial(_slope, search_space, n) for search_space in search_spaces for n in _SIZES]
        slopes = np.reshape(Workers().map("Searching", jobs), (len(_KINDS), -1)).max(axis=1)
        yield ["closed" if closed else "open", *(f"{slope:.2f}" for slope in slopes)]
