"""Slow moves, and the limit on the distance from the origin that gives a chosen robustness."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

import training
from baselines import (
    Dispatcher,
    LASwag,
    Policy,
    Shield,
    ShieldWrapper,
    as_policy,
    make_adversary,
    make_policy,
    run,
)
from baselines.routes import distance_limit
from oltsp_env import Euclidean, Instance, Line, Move
from oltsp_env.generators.batch import Batch
from oltsp_env.rendering.trace import Trace
from oltsp_env.simulator.episode import Episode
from tests import cases, judges
from tests.baselines.test_shield import HOSTILE, Fidget

ROBUSTNESSES = 2, 2.25, 2.5, 2.8


class Dawdler(Fidget):
    """Also drives at any speed, and asks for moves in several parts."""

    def decide(self, view):
        move = super().decide(view)
        return move._replace(speed=self.rng.choice([0, 0.1, 0.6, 1]), then=Move(move.target))


class Scripted(Policy):
    def __init__(self, *moves):
        self.moves = moves

    def reset(self, view):
        self.asked_at = []

    def decide(self, view):
        self.asked_at.append(view.time)
        return self.moves[len(self.asked_at) - 1]


def bound(robustness, eta):
    return min(max(1.5 + 5 * eta, 4 - robustness + 4 * eta), robustness)


def judged_excess(result, robustness):
    best = judges.optimum(result.instance)
    return result.makespan - bound(robustness, judges.eta(result.instance)) * best * (1 + 1e-9)


def check_limit(result, robustness):
    """At every waypoint up to the last release, by the optimum of the requests out before it."""
    day = result.instance
    rounding = 1e-15 * np.abs(result.waypoints[1]).max()  # of an offset on a very long edge
    for time, point in zip(*result.waypoints, strict=True):
        if time <= day.releases.max(initial=-1):
            out = day.releases < time
            known = Instance(day.space, day.locations[out], day.releases[out], closed=day.closed)
            limit = (robustness - 2) * max(time, judges.optimum(known))
            assert day.space.distance(day.space.origin, point) <= limit + 1e-9 * time + rounding


def test_a_move_is_still_a_pair():
    move = Move(2.0, 3.0, 0.5, Move(1.0))
    assert (*move, move.speed) == (2.0, 3.0, 0.5)
    assert Move(2.0, 3.0) == (2.0, 3.0) != move
    assert pickle.loads(pickle.dumps(move)) == copy.deepcopy(move) == move
    assert move._replace(until=1.0) == Move(2.0, 1.0, 0.5, Move(1.0))
    with pytest.raises(ValueError, match="speed must be between 0 and 1"):
        Move(2.0, speed=1.5)


def test_a_slow_move_serves_in_passing_and_is_drawn_at_its_speed():
    policy = Scripted(Move(3, speed=0.5), Move(3, until=6, speed=0), Move(3, speed=0.25))
    result = run(policy, Instance(Line(), [1, 3], [0, 5], closed=False))
    assert (policy.asked_at, result.service_times.tolist()) == ([0, 5, 6], [2, 8])
    assert result.trajectory == [(0, 0), (2, 1), (5, 2.5), (6, 2.5), (8, 3)]
    trace = Trace("", Line(), *result.waypoints, *[np.empty(0)] * 4)
    assert trace.positions(np.array([1, 5.5, 7]))[:, 0].tolist() == [0.5, 2.5, 2.75]
    assert trace.is_driving(np.array([1, 5.5, 7])).tolist() == [True, False, True]


def test_a_moves_parts_take_one_step_and_end_at_a_release():
    parts = Move(4, 1, 1, Move(4, 2, 0, Move(4, speed=0.5)))
    for release, asked_at, place in ((9, 8, 4), (1.5, 1.5, 1), (3, 3, 1.5)):
        episode = Episode(1)
        episode.start(Batch.of(Instance(Line(), [-1], [release])))
        episode.make(parts)
        assert (episode.view.time, *episode.view.position, episode.server["steps"]) == (
            asked_at,
            place,
            1,
        )


@cases.every_kind
@cases.both_variants
def test_slow_routes_can_be_driven_and_pass_nothing_by(kind, closed):
    for instance in cases.instances(kind, closed, 10, seed=2):
        judges.check_route(instance, run(Dawdler(), instance, step_limit=25))


@cases.every_kind
@cases.both_variants
@pytest.mark.parametrize("robustness", ROBUSTNESSES)
def test_la_swag_keeps_the_limit_and_the_bound(robustness, kind, closed):
    for index, instance in enumerate(cases.instances(kind, closed, 15, most=5, seed=5)):
        instance = cases.scaled(instance, [1, 1e-6, 3e5][index % 3])
        policy = LASwag(shortcut=bool(index % 2), robustness=robustness)
        result = run(policy, instance, step_limit=3 * instance.n + 4)
        assert judged_excess(result, robustness) <= 0
        assert policy.guarantee(instance, 0.01) == bound(robustness, 0.01)
        assert not result.forced_finish
        check_limit(result, robustness)


@cases.every_kind
@cases.both_variants
@pytest.mark.parametrize("name", [*HOSTILE, "dawdler"])
def test_no_policy_passes_the_bound_under_the_limited_shield(name, kind, closed):
    for index, instance in enumerate(cases.instances(kind, closed, 12, most=5, seed=6)):
        instance, robustness = (
            cases.scaled(instance, [1, 1e-6, 3e5][index % 3]),
            ROBUSTNESSES[index % 4],
        )
        shield = Shield(HOSTILE.get(name, Dawdler)(), robustness)
        result = run(shield, instance, step_limit=3 * instance.n + (4 if index % 5 else 40))
        assert judged_excess(result, robustness) <= 0
        assert not result.forced_finish
        check_limit(result, robustness)


@pytest.mark.parametrize("kind", ["ring", "tree", "euclidean"])
@cases.both_variants
def test_the_lower_bound_is_true_past_the_requests_that_it_solves(kind, closed, monkeypatch):
    monkeypatch.setattr(distance_limit, "_SOLVED", 2)
    for instance in cases.instances(kind, closed, 30, fewest=3, seed=7):
        episode = Episode(instance.n)
        episode.start(Batch.of(at_once := instance.replace(releases=None)))
        assert distance_limit.lower_bound(episode.view) <= judges.optimum(at_once) * (1 + 1e-9)


@pytest.mark.parametrize("name", ["la-swag", "shield:la-swag"])
def test_without_the_limit_the_bound_breaks(name, monkeypatch):
    def ratios():
        policy = make_policy(f"{name}:robustness=2.25")
        return [one.ratio for one in make_adversary("trade-off").both_outcomes(policy)]

    assert ratios() == pytest.approx([1.75, 2.25])
    monkeypatch.setattr(distance_limit.DistanceLimit, "applied", lambda _, move: move)
    assert ratios()[1] > 2.25 + 0.1


def test_the_full_robustness_changes_no_route():
    for instance in cases.instances("flower", False, 20, seed=8):
        assert run(LASwag(robustness=3), instance).makespan == pytest.approx(
            run(LASwag(), instance).makespan
        )
    for wrong in (1.9, 3.1):
        with pytest.raises(ValueError, match="robustness must be between 2 and 3"):
            make_policy(f"shield:nearest:robustness={wrong}")


def test_an_adversary_sees_a_slow_server_where_it_is():
    result = run(LASwag(robustness=2.25), make_adversary("smoothness"))
    assert run(LASwag(robustness=2.25), result.instance).makespan == pytest.approx(result.makespan)
    watched = run(Scripted(Move(1, speed=0.5), Move(-1)), make_adversary("trade-off"))
    assert watched.makespan == 2.5


def test_a_worst_case_names_the_speed():
    found = training.worst_case(
        "la-swag:robustness=2.25",
        instances=make_adversary("trade-off").opening,
        max_eta=0,
        evaluations=1,
        n_requests=1,
    )
    assert "at speed 0.25" in found.explain()


@pytest.mark.parametrize("name", ["la-swag:robustness=2.25", "shield:random:robustness=2.5"])
def test_an_environment_and_a_dispatcher_drive_the_same_slow_routes(name):
    slowed = 0
    for day in cases.instances("euclidean", False, 8, fewest=2, seed=9):
        day = day.replace(releases=day.releases + (np.arange(day.n) == 0) * 2 * judges.optimum(day))
        wanted = run(name, day).makespan
        env = gym.make("OLTSP-Instances-v0", instances=day, score=False)
        model, (seen, info) = make_policy(name).bind(env), env.reset()
        while "makespan" not in info:
            seen, *_, info = env.step(model.predict(seen)[0])
        live, policy = Dispatcher(name, day.space, day.predictions, day.closed), make_policy(name)
        for time in np.unique(day.releases):
            for moment in np.linspace(live.time, time, 5)[1:-1]:
                slowed += 0 < live.advance(moment).speed < 1
            for request in np.flatnonzero(day.releases == time).tolist():
                live.release(request, day.locations[request], time)
            if name.startswith("la-swag"):
                live = Dispatcher.from_dict(policy, live.to_dict())
        live.advance(wanted + 1)
        assert [info["makespan"], live.makespan] == pytest.approx([wanted] * 2)
    assert slowed


@pytest.mark.parametrize("interface", ["requests", "candidates"])
def test_a_slowed_move_is_one_step_of_the_wrapper_and_no_circle(interface):
    day = Instance(Euclidean(2), [[1, 0], [1, 0.1]], [0, 9], closed=False)
    env = ShieldWrapper(gym.make("OLTSP-Instances-v0", instances=day, interface=interface), 2.8)
    env.reset()
    first = 4 if interface == "requests" else 2
    info, view = env.step(first)[4], env.unwrapped.view
    assert (view.time, *view.served, info["shield_replaced"]) == (
        pytest.approx(1.25),
        True,
        False,
        False,
    )


def test_a_model_inside_the_limited_wrapper_plays_as_in_its_environment():
    env = ShieldWrapper(gym.make("OLTSP-Line-v0", n_requests=3, closed=False, noise=0.3), 2.25)
    policy = as_policy(lambda seen: 2 + int(seen["served"].argmin()), env)
    for seed in range(8):
        seen, info = env.reset(seed=seed)
        while "makespan" not in info:
            seen, *_, info = env.step(2 + int(seen["served"].argmin()))
        assert run(policy, env.unwrapped.instance).makespan == pytest.approx(info["makespan"])
        assert info["ratio"] <= bound(2.25, info["eta"]) + 1e-9
