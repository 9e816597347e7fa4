"""Slow, plain second implementations, which share no code with the product."""

import math
from itertools import pairwise, permutations

import numpy as np


def _edges_of(space):
    match space["kind"]:
        case "line":
            return [(0, 1, None), (0, 2, None)]
        case "half-line":
            return [(0, 1, None)]
        case "ring":
            return [(0, 0, space["circumference"])]
        case "star":
            return [(0, k + 1, ray) for k, ray in enumerate(space["rays"])]
        case "flower":
            return [(0, 0, petal) for petal in space["petals"]] + [(0, 1, space["stem"])]
    return space["edges"]


def distances(space, points):
    """Between the origin, as row 0, and points in file format: Floyd-Warshall on the cut graph."""
    space = space.to_dict()
    if space["kind"] == "euclidean":
        points = [[0.0] * space["dim"], *points]
        return np.array([[math.dist(a, b) for b in points] for a in points])
    places = [p if isinstance(p, list) else [int(p < 0), abs(p)] for p in points]
    edges = _edges_of(space)
    vertices = 1 + max(max(u, v) for u, v, _ in edges)
    matrix = np.full((vertices + len(places),) * 2, np.inf)
    np.fill_diagonal(matrix, 0)
    for index, (u, v, length) in enumerate(edges):
        inner = sorted((at, vertices + k) for k, (edge, at) in enumerate(places) if edge == index)
        chain = [(0, u), *inner] + ([] if length is None else [(length, v)])
        for (start, a), (end, b) in pairwise(chain):
            matrix[a, b] = matrix[b, a] = min(matrix[a, b], end - start)
    for via in range(len(matrix)):
        matrix = np.minimum(matrix, matrix[:, [via]] + matrix[[via]])
    kept = [0, *range(vertices, len(matrix))]
    return matrix[np.ix_(kept, kept)]


def matrix_of(space, points):
    return distances(space, [space.dump_point(point) for point in points])


def all_orders(n):
    return np.array(list(permutations(range(n))), int).reshape(math.factorial(n), n)


def finish_times(matrix, orders, releases, closed):
    time, at = np.zeros(len(orders)), np.zeros(len(orders), int)
    for column in np.asarray(orders, int).T:
        time, at = np.maximum(time + matrix[at, column + 1], releases[column]), column + 1
    return time + matrix[at, 0] * closed


def optimum(instance, releases=None):
    releases = instance.releases if releases is None else releases
    matrix = matrix_of(instance.space, instance.locations)
    return finish_times(matrix, all_orders(instance.n), releases, instance.closed).min()


def eta(instance):
    n = instance.n
    matrix = matrix_of(instance.space, [*instance.locations, *instance.predictions])
    error = sum(matrix[1 + i, 1 + n + i] for i in range(n))
    tour = optimum(instance, np.zeros(n))
    return 0.0 if error == 0 else error / tour if tour else math.inf


def lengths_and_rests(matrix, orders, released, closed):
    """ℓ and (1 - α)ℓ of each order."""
    orders = np.asarray(orders, int)
    lengths = finish_times(matrix, orders, np.zeros(len(released)), closed)
    if released.all():
        return lengths, np.zeros(len(orders))
    stops = np.hstack([np.zeros((len(orders), 1), int), orders + 1])
    arrivals = matrix[stops[:, :-1], stops[:, 1:]].cumsum(axis=1)
    return lengths, lengths - arrivals[np.arange(len(orders)), released[orders].argmin(axis=1)]


def check_route(instance, result):
    """Assert that a route keeps to unit speed, and serves each request in place and not early."""
    times, points = zip(*result.trajectory, strict=True)
    requests = [instance.space.dump_point(x) for x in instance.locations]
    matrix = distances(instance.space, [*points, *requests])
    slack = 1e-9 * result.makespan
    assert times[0] == 0
    assert matrix[0, 1] == 0
    assert abs(times[-1] - result.makespan) <= slack
    for k in range(1, len(times)):
        assert matrix[k, k + 1] <= times[k] - times[k - 1] + slack
    for i, served in enumerate(result.service_times):
        assert served >= instance.releases[i]
        visits = [t for k, t in enumerate(times) if matrix[1 + k, 1 + len(times) + i] <= slack]
        assert min(abs(t - served) for t in visits) <= slack
    last = max(result.service_times, default=0.0)
    if instance.closed:
        assert matrix[0, len(times)] <= slack
        if instance.n:
            last += matrix[0, 1 + len(times) + result.service_times.argmax()]
    assert abs(result.makespan - last) <= slack
    _check_nothing_passed_by(instance, result, times, matrix, slack)


def _check_nothing_passed_by(instance, result, times, matrix, slack):
    for k in range(1, len(times)):
        for i in range(instance.n):
            to_request, onward = matrix[[k, k + 1], 1 + len(times) + i]
            pace = (times[k] - times[k - 1]) / matrix[k, k + 1] if matrix[k, k + 1] > slack else 1
            passes_at = times[k - 1] + to_request * pace
            on_the_way = to_request + onward <= matrix[k, k + 1] + 1e-14 * result.makespan
            if on_the_way and passes_at >= instance.releases[i] + slack:
                assert result.service_times[i] <= passes_at + slack
