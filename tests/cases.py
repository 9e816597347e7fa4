"""Seeded small instances that are awkward on purpose: ties, zeros and very unequal lengths."""

from pathlib import Path

import numpy as np
import pytest

from oltsp_env import Euclidean, Flower, Graph, HalfLine, Instance, Line, Ring, Star, Tree

KINDS = ["line", "half-line", "ring", "star", "tree", "flower", "euclidean", "graph"]
STRUCTURED = ["line", "half-line", "ring", "star", "tree", "flower", "rooted-flower"]
DATA = Path(__file__).parents[2] / "shared" / "data"
RELEASED = Path(__file__).with_name("released")

every_kind = pytest.mark.parametrize("kind", [*KINDS, "rooted-flower"])
structured_kinds = pytest.mark.parametrize("kind", STRUCTURED)
both_variants = pytest.mark.parametrize("closed", [True, False], ids=["closed", "open"])
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data files are not here")


def random_space(rng, kind, style):
    def length():
        if style == "ties":
            return float(rng.choice([1, 2, 2, 4]))
        return float(10 ** rng.uniform(-1.5, 1.5) if style == "unequal" else rng.uniform(0.5, 2))

    def leaf():
        return None if rng.random() < 0.2 else length()

    def turned(u, v):
        return [u, v, length()] if rng.random() < 0.6 else [v, u, length()]

    size = int(rng.integers(1, 6))
    edges = [turned(int(rng.integers(v)), v) for v in range(1, size + 1)]
    if rng.random() < 0.15:
        edges[0][2] = 0.0
    edges.append([int(rng.integers(size + 1)), size + 1, leaf()])
    if kind == "graph":
        edges += [turned(*rng.integers(size + 1, size=2).tolist()) for _ in range(3)]
    if kind == "rooted-flower":
        hub, vertices = int(rng.integers(size + 1)), size + 2
        for inner in rng.integers(3, size=rng.integers(1, 3)):
            cycle = [hub, *range(vertices, vertices + inner), hub]
            edges += [turned(cycle[k], cycle[k + 1]) for k in range(inner + 1)]
            vertices += int(inner)
    edges = [edges[k] for k in rng.permutation(len(edges))]
    return {
        "line": Line,
        "half-line": HalfLine,
        "ring": lambda: Ring(length()),
        "star": lambda: Star([leaf() for _ in range(rng.integers(1, 5))]),
        "flower": lambda: Flower([length() for _ in range(rng.integers(1, 4))], leaf()),
        "euclidean": lambda: Euclidean(int(rng.integers(1, 4))),
        "tree": lambda: Tree(edges),
    }.get(kind, lambda: Graph(edges))()


def random_points(rng, space, n, style):
    shape = (n, space.dim) if isinstance(space, Euclidean) else n
    shares = rng.integers(5, size=shape) / 4 if style == "ties" else rng.random(shape)
    if isinstance(space, Euclidean):
        return 4 * shares - 2
    if style == "unequal":  # Crowd the ends of edges, where a cycle is not worth driving round.
        shares = rng.beta(0.4, 0.4, n)
    edges = rng.integers(len(space.edges), size=n)
    if rng.random() < 0.5:  # Crowd the longest edge.
        edges[rng.random(n) < 0.6] = space.bounded_lengths(2.0).argmax()
    return space.join(edges, shares * space.bounded_lengths(2.0)[edges])


def random_instance(rng, kind, closed, n):
    style = rng.choice(["plain", "ties", "unequal"])
    space = random_space(rng, kind, style)
    locations = random_points(rng, space, n, style)
    reach = space.distance(space.origin, locations).max(initial=0.0) or 1.0
    if style == "ties":
        releases = rng.integers(9, size=n) * rng.choice([0.25, 0.5, 1.0])
    else:
        releases = rng.random(n) * reach * rng.choice([0.5, 2, 6]) * (rng.random(n) < 0.8)
    wrong = rng.random((n, 1)) < rng.choice([0.0, 0.0, 0.3, 1.0])
    predictions = np.where(wrong, random_points(rng, space, n, style), locations)
    if style != "ties" and rng.random() < 0.3:
        predictions = space.jitter(rng, predictions, 0.02 * reach)
    return Instance(space, locations, releases, predictions, closed)


def instances(kind, closed, count, most=6, fewest=0, seed=0):
    rng = np.random.default_rng([seed, closed, *kind.encode()])
    sizes = rng.integers(fewest, most + 1, size=count)
    return [random_instance(rng, kind, closed, int(n)) for n in sizes]


def scaled(instance, factor):
    data = instance.to_dict()
    space = data["space"]

    def times(value):
        if isinstance(value, list):
            return [times(item) for item in value]
        return None if value is None else value * factor

    for key in space.keys() & {"circumference", "rays", "petals", "stem"}:
        space[key] = times(space[key])
    for edge in space.get("edges", []):
        edge[2] = times(edge[2])
    on_edges = space["kind"] in ("star", "flower", "tree", "graph")
    for request in data["requests"]:
        for key in request.keys() & {"release", "predicted_release"}:
            request[key] *= factor
        for key in ("location", "prediction"):
            point = request[key]
            request[key] = [point[0], point[1] * factor] if on_edges else times(point)
    return Instance.from_dict(data)
