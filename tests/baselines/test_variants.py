"""LA-SWAG's parts, and which variants keep its proof."""

import itertools

import numpy as np
import pytest

import training
from baselines import (
    Adversary,
    LASwag,
    Policy,
    Shield,
    as_policy,
    best_route,
    make_oracle,
    make_policy,
    run,
)
from baselines.la_swag.swag import Swag
from baselines.rivals.classical import Replan
from baselines.rivals.simple import Nearest
from oltsp_env import Euclidean, Instance, Line, Move, load_test_set
from tests import cases

PAIR = Instance(Line(), [1.0, 0.5], releases=[0.0, 2.5])


def start_and_value(instance, theta):
    """T, and a function that gives (1 - min(α, θ))ℓ at T, over all orders."""
    space, points = instance.space, instance.predictions

    def shares(order, time):
        path = np.vstack([space.origin, points[list(order)], *[space.origin] * instance.closed])
        along = space.distance(path[:-1], path[1:]).cumsum()
        out = (along[k] for k, i in enumerate(order) if instance.releases[i] > time * (1 + 1e-12))
        return along[-1], next(out, along[-1])

    orders = list(itertools.permutations(range(instance.n)))
    start = min(
        max(time, theta * length)
        for time in [0, *instance.releases]
        for length, released in (shares(order, time) for order in orders)
        if released * (1 + 1e-12) >= theta * length
    )

    def value(order):
        length, released = shares(order, start)
        return length - min(released, theta * length)

    return start, value, min(map(value, orders))


@pytest.mark.parametrize("theta", [0, 0.25, 0.4, 0.75, 1])
@cases.both_variants
def test_theta_stands_for_the_one_half_in_algorithm_1(theta, closed):
    started = 0
    for instance in cases.instances("graph", closed, 15, most=4, fewest=1):
        policy = make_policy(f"swag:oracle=all:theta={theta}")
        run(policy, instance)
        if policy.order is not None:
            start, value, least = start_and_value(instance, theta)
            assert (policy.start_time, value(policy.order)) == pytest.approx((start, least))
            started += 1
    assert started > 8


def every_order(space, predictions, closed):
    return lambda released: itertools.permutations(range(len(predictions)))


@pytest.mark.parametrize(("own", "name"), [(every_order, "all"), (make_oracle, "auto")])
def test_an_oracle_of_ones_own_is_followed(own, name):
    for instance in cases.instances("flower", True, 15, most=4, fewest=1):
        ours, theirs = LASwag(name), LASwag(own)
        run(ours, instance), run(theirs, instance)
        assert theirs.start_time == pytest.approx(ours.start_time)
        assert name == "auto" or theirs.order == ours.order
    backwards = LASwag(lambda *_: lambda released: [[1, 0]])
    assert run(backwards, PAIR).makespan == 4.5 != run(LASwag(), PAIR).makespan


@pytest.mark.parametrize("orders", [[[0, 0]], [[0]], [[0, 1, 2]], [0, 1], [[0, 7]], []])
def test_a_wrong_order_is_refused(orders):
    with pytest.raises(ValueError, match="oracle"):
        run(Swag(lambda *_: lambda released: orders), PAIR)


class Late:
    def decide(self, view):
        return super().decide(view) if view.has_come(4.0) else Move(until=4.0)


def test_only_an_unchanged_algorithm_keeps_its_proof():
    class Renamed(LASwag):
        def __init__(self):
            super().__init__(shortcut=True)

        def helper(self):
            return "it changes no decision"

    class Claiming(Late, LASwag):
        def guarantee(self, instance, eta):
            return 9.0

    patched = LASwag()
    patched.decide = lambda view: Move()
    changed = [type("Mine", (Late, kind), {})() for kind in (LASwag, Replan)]
    changed += [
        type("Mine", (Late, Shield), {})(Nearest()),
        LASwag(theta=0.4),
        LASwag(every_order),
        patched,
    ]
    assert [policy.guarantee(PAIR, 0) for policy in changed] == [None] * 6
    assert (Renamed().guarantee(PAIR, 0), Claiming().guarantee(PAIR, 0)) == (1.5, 9)


def test_a_distance_that_the_kernels_would_ignore_is_refused():
    with pytest.raises(TypeError, match="Taxicab overrides distance"):
        type("Taxicab", (Euclidean,), {"distance": lambda *_: 0})


@cases.every_kind
def test_the_exact_finish_is_the_breaking_rule(kind):
    for instance in cases.instances(kind, False, 15):
        assert run("swag:finish=exact", instance).makespan == run("la-swag", instance).makespan


def test_every_policy_gets_the_same_finish():
    """With all out at the start, the finish is the whole route."""
    instance = load_test_set("OLTSP-Euclidean100-v0").instances[0].replace(releases=None)
    names = ["nearest", "planner", "pretrained", "la-swag"]
    for finish in (True, "exact"):
        policies = [as_policy(make_policy(name), finish=finish) for name in names]
        assert len({run(policy, instance).makespan for policy in policies}) == 1
    quick, thorough = (run(f"nearest:finish={one}", instance).makespan for one in ("true", "exact"))
    assert thorough < quick


@cases.both_variants
def test_the_best_route_starts_where_and_when_the_server_is(closed):
    class Asking(Policy):
        def decide(self, view):
            if view.time:
                self.check(view)
            return Nearest().decide(view)

        def check(self, view):
            def finish(order):
                time, at = view.time, view.position
                for k in order:
                    time = max(time + view.space.distance(at, places[k]), releases[k])
                    at = places[k]
                return time + closed * view.space.distance(at, view.space.origin)

            for count in (0, 4):
                places, releases = view.predictions[:count], view.time + np.arange(count)[::-1] - 1
                route = best_route(view, places, releases)
                least = min(map(finish, itertools.permutations(range(count))))
                assert (route.finish, finish(route.order)) == pytest.approx((least, least))
                assert route.exact
                asked.append(best_route(view, places).finish <= route.finish * (1 + 1e-12))

    asked = []
    for instance in cases.instances("graph", closed, 4, most=4, fewest=4):
        run(Asking(), instance)
    assert len(asked) > 10
    assert all(asked)


class Behind(Adversary):
    opening = Instance(Line(), [1.0], closed=False)

    def script(self, release):
        [position] = yield 1.0
        release(0, 1.0, -1.0 if position > 0 else 1.0)


def test_compare_takes_an_adversary_of_ones_own(tmp_path):
    report = training.compare(["replan", "la-swag"], Behind())
    assert [(row["ratio"], row["eta"]) for row in report.rows] == [(2, 0), (2.5, 2)]
    assert report.to_dict()["policies"]["replan"]["difference_to_la_swag"]["mean"] == -0.5
    assert [report.instance(0, name).locations.item() for name in ("replan", "la-swag")] == [1, -1]
    assert "mean η" in str(report)
    report.render("worst", tmp_path / "duel.png", policy="la-swag")
    assert (tmp_path / "duel.png").stat().st_size
