"""Days that waiting fills, and instances that are too large."""

import numpy as np
import pytest

import training
from baselines import run
from oltsp_env import Euclidean, Instance, Ring, load_instance, offline_optimum, prediction_error
from oltsp_env.checks import TooLargeError
from oltsp_env.offline import solver
from oltsp_env.offline.solver import Effort, solve, solve_exactly
from oltsp_env.offline.trip import Trip
from tests import cases


def long_day(seed, space, n, horizon):
    rng = np.random.default_rng(seed)
    return Instance(space, space.sample(rng, (n,)), rng.random(n) * horizon, closed=bool(seed % 2))


def test_the_best_ending_mends_what_a_short_search_misses(monkeypatch):
    trips = [Trip.of(long_day(seed, Ring(3), 120, 10)) for seed in range(12)]
    best = np.array([solve_exactly(trip).finish for trip in trips])

    def misses():
        routes = [solve(trip, Effort(20)) for trip in trips]
        assert all(sorted(route.order) == list(range(120)) for route in routes)
        return (np.array([route.finish for route in routes]) > best * (1 + 1e-9)).sum()

    with_ending = misses()
    monkeypatch.setattr(solver, "is_mostly_waiting", lambda _: False)
    assert with_ending <= 1 < misses()


@cases.needs_data
@pytest.mark.parametrize(
    ("name", "best"), [("n60w120.002", 606), ("n80w60.003", 739), ("n150w160.003", 934)]
)
def test_public_files_with_time_windows_end_exact(name, best):
    optimum = offline_optimum(load_instance(cases.DATA / "tsptw" / f"{name}.txt"))
    assert (optimum.makespan, optimum.exact) == (best, True)


def test_the_planner_does_not_stake_the_day_on_one_wild_prediction():
    instance = Instance(Euclidean(), [[-2, -1], [-4, -7]], [0, 96], [[-2, -1], [55, 36]])
    assert run("planner", instance).ratio <= run("replan", instance).ratio + 0.05


def test_too_many_requests_are_refused_before_any_table_is_made():
    huge = long_day(0, Euclidean(), 10_003, 1)
    huge = huge.replace(predictions=huge.locations + 1)
    for ask in (
        offline_optimum,
        prediction_error,
        lambda one: run("nearest", one),
        lambda one: training.compare("nearest", instances=[one]),
        lambda one: one.space.distances(one.locations),
    ):
        with pytest.raises(TooLargeError, match="limited to 10,000"):
            ask(huge)


def test_a_long_solve_reports_its_rounds_and_can_be_interrupted():
    def interrupt(rounds):
        if rounds:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(Trip.of(long_day(0, Euclidean(), 500, 9)), Effort(10**9, advance=interrupt))
