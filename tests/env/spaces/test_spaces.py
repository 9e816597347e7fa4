import numpy as np
import pytest

from oltsp_env import Euclidean, Flower, Graph, HalfLine, Instance, Line, Ring, Star, Tree
from tests import cases, judges


@cases.every_kind
def test_distances_equal_floyd_warshall(kind):
    for instance in cases.instances(kind, True, 60):
        points = np.vstack([instance.space.origin, instance.locations])
        expected = judges.matrix_of(instance.space, instance.locations)
        np.testing.assert_allclose(instance.space.distances(points), expected, atol=1e-12)


@cases.every_kind
def test_towards_stays_on_a_shortest_path(kind):
    for instance in cases.instances(kind, True, 100, most=2, fewest=2):
        space, (a, b) = instance.space, instance.locations
        total, shares = space.distance(a, b), np.linspace(0, 1, 9)
        matrix = judges.matrix_of(space, space.towards(a, b, shares * total))[1:, 1:]
        np.testing.assert_allclose(matrix, abs(shares[:, None] - shares) * total, atol=1e-11)


def test_points_of_the_line_are_plain_numbers():
    assert Line().distance(-1, 1.5) == 2.5
    assert Line().towards(1, -2, 1.5) == [-0.5]
    assert Ring(4).distance(0.5, 3.5) == 1


def test_samples_are_uniform_by_length():
    points = Flower([1, 2], 1).sample(np.random.default_rng(0), (20_000,))
    np.testing.assert_allclose(np.bincount(points[:, 0].astype(int)), [5e3, 1e4, 5e3], rtol=0.04)
    assert points[points[:, 0] == 1, 1].mean() == pytest.approx(1, abs=0.02)


def test_noise_crosses_a_vertex_onto_every_other_edge():
    moved = Star([9, 9, 9]).jitter(np.random.default_rng(0), np.zeros((20_000, 2)), 0.5)
    np.testing.assert_allclose(np.bincount(moved[:, 0].astype(int)), [1e4, 5e3, 5e3], rtol=0.04)
    assert np.sqrt((moved[:, 1] ** 2).mean()) == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Ring(-1), "circumference.*-1"),
        (lambda: Star([1, float("nan")]), r"rays\[1\].*nan"),
        (lambda: Flower([1, None]), r"petals\[1\].*None"),
        (lambda: Flower(stem=-2), "stem.*-2"),
        (lambda: Euclidean(0), "dim.*0"),
        (lambda: Graph([[0, 1, 1], [2, 3, 1]]), "disconnected.*vertex 2"),
        (lambda: Graph([[0, 2, 1]]), "disconnected.*vertex 1"),
        (lambda: Graph([[0, 1, None], [1, 2, 1]]), r"edges\[0\] is unbounded"),
        (lambda: Graph([[0, 1.5, 1]]), r"edges\[0\].*1.5"),
        (lambda: Tree([[0, 1, 1], [1, 2, 1], [2, 0, 1]]), r"edges\[1\] = \[1, 2, 1.0\].*cycle"),
        (lambda: Instance(HalfLine(), [-1]), r"requests\[0\].location -1"),
        (lambda: Instance(Ring(1), [0, 1.5]), r"requests\[1\].location 1.5"),
        (lambda: Instance(Flower(), [[4, 0.1]]), r"location \[4, 0.1\]"),
        (lambda: Instance(Flower(), [[-1, 0.1]]), r"location \[-1, 0.1\]"),
        (lambda: Instance(Flower(), [[0.5, 0.1]]), r"location \[0.5, 0.1\]"),
        (lambda: Instance(Euclidean(2), [[1, 1]], [0], [[1]]), r"prediction \[1\]"),
        (lambda: Instance(Line(), [1], [-3]), r"requests\[0\].release.*-3"),
        (lambda: Instance(Line(), [1], [1, 2]), "releases must be a list of 1"),
        (lambda: Flower().distance([9, 0], [0, 0]), r"\[9.0, 0.0\] is not on"),
    ],
)
def test_bad_input_names_the_field_and_the_value(build, message):
    with pytest.raises(ValueError, match=message):
        build()
