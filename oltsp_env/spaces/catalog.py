"""The eight kinds of space, and how to build each from a file, by default, or at random."""

import json
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from oltsp_env import checks
from oltsp_env.spaces.euclidean import Euclidean
from oltsp_env.spaces.graph import Graph, Tree
from oltsp_env.spaces.named import Flower, HalfLine, Line, Ring, Star
from oltsp_env.spaces.space import Space


def _random_ring(rng: np.random.Generator) -> Ring:
    return Ring(rng.uniform(1.5, 4.5))


def _random_star(rng: np.random.Generator) -> Star:
    return Star(rng.uniform(0.2, 0.8, rng.integers(3, 7)).tolist())


def _random_flower(rng: np.random.Generator) -> Flower:
    return Flower(rng.uniform(0.5, 1.5, rng.integers(1, 5)).tolist(), rng.uniform(0.1, 1.0))


def _random_branches(rng: np.random.Generator) -> list[tuple[int, int, float]]:
    """Draw the edges of a random tree of 5 to 10 vertices, as (parent, child, length)."""
    return [(int(rng.integers(v)), v, rng.uniform(0.1, 0.5)) for v in range(1, rng.integers(5, 11))]


def _random_tree(rng: np.random.Generator) -> Tree:
    return Tree(_random_branches(rng))


def _random_graph(rng: np.random.Generator) -> Graph:
    """Draw a random tree, and add 2 to 5 random edges that close cycles in it."""
    branches = _random_branches(rng)
    chords = [
        (*rng.choice(len(branches) + 1, 2, replace=False).tolist(), rng.uniform(0.1, 0.6))
        for _ in range(rng.integers(2, 6))
    ]
    return Graph(branches + chords)


def _random_euclidean(rng: np.random.Generator) -> Euclidean:
    return Euclidean(int(rng.integers(2, 4)))


class Kind(NamedTuple):
    """How to build one kind of space, such as the ring: its class, fields and defaults."""

    build: Callable[..., Space]
    default: dict[str, Any]  # every field that a file must give, with its default value
    random: Callable[[np.random.Generator], Space] | None = None  # None if the kind has one shape
    optional: tuple[str, ...] = ()  # the fields that a file may leave out


# Default sizes make a tour of ten requests take about as long as the default release horizon.
_FIVE_LEAVES = [[parent, v, 0.25] for v, parent in enumerate([0, 0, 1, 1, 2, 2, 6, 6], 1)]
_BLOCK = range(1, 9)  # the rim of a 3 × 3 grid around the origin
_GRID = [[0, v, 0.4] for v in _BLOCK[::2]] + [[_BLOCK[i - 1], _BLOCK[i], 0.4] for i in range(8)]

KINDS = {
    "line": Kind(Line, {}),
    "half-line": Kind(HalfLine, {}),
    "ring": Kind(Ring, {"circumference": 3.0}, _random_ring),
    "star": Kind(Star, {"rays": [0.5] * 4}, _random_star),
    "tree": Kind(Tree, {"edges": _FIVE_LEAVES}, _random_tree, ("coordinates",)),
    "flower": Kind(Flower, {"petals": [1, 1, 1], "stem": 0.5}, _random_flower),
    "euclidean": Kind(Euclidean, {"dim": 2}, _random_euclidean),
    "graph": Kind(
        Graph,
        {"edges": _GRID},
        _random_graph,
        ("coordinates", "shapes", "in_degrees", "max_junctions"),
    ),
}


def space_from_dict(description: object) -> Space:
    """Check the `space` entry of an instance file, and build the space that it describes."""
    if not isinstance(description, Mapping):
        raise ValueError(f"space must be an object, got {checks.shown(description)}")
    kind = checks.choice("space kind", description.get("kind"), KINDS)
    checks.fields("space", description, ["kind", *kind.default], kind.optional)
    try:
        text = json.dumps(description)
    except TypeError:  # NumPy values are not JSON, so they cannot be a key of the cache.
        return _build(description)
    return _build_once(text)


def _build(description: Mapping[str, Any]) -> Space:
    shape = {key: value for key, value in description.items() if key != "kind"}
    return KINDS[description["kind"]].build(**shape)


@lru_cache(maxsize=8)
def _build_once(text: str) -> Space:
    """Build the space that a JSON text describes, or return it from a cache of recent spaces.

    The cache lets instances on the same space share its tables of shortest paths.
    """
    return _build(json.loads(text))


def default_space(kind: str, **shape: object) -> Space:
    """Build a space of the named kind, such as "ring", with default values for its parameters.

    The keywords in `shape`, such as `circumference`, override those defaults.
    """
    return space_from_dict({"kind": kind, **checks.choice("kind", kind, KINDS).default, **shape})
