import json
import tracemalloc

import gymnasium as gym
import numpy as np
import pandas
import pytest

from baselines import Dispatcher, Policy, ShieldWrapper, as_policy, make_policy, run
from baselines.names import NAMES
from oltsp_env import Euclidean, Instance, Line, Move, from_networkx, read_log
from tests import cases, towns

pytestmark = pytest.mark.filterwarnings("ignore:the guarantee is withdrawn")
CARRY_ON = ["replan", "nearest", "planner", "pretrained", "shield:nearest"]


def feed(policy, instance, asks=(), rebuilds=False, **named):
    """Tell the releases as they come, and ask at some times. Returns the dispatcher at its end."""
    live = Dispatcher(policy, instance.space, instance.predictions, instance.closed, **named)
    # An ask goes before, between or after the releases of its time, as its rank says.
    events = [(time, k, k) for k, time in enumerate(instance.releases.tolist())]
    for time, _, request in sorted([*events, *((t, rank, -1) for t, rank in asks)]):
        if request < 0:
            live.advance(time)
        else:
            live.release(request, instance.locations[request], time)
        if rebuilds:
            live = Dispatcher.from_dict(policy, json.loads(json.dumps(live.to_dict())))
    live.advance(1e9)
    return live


def drive_home(live):
    """On the line, with a position at each arrival."""
    while not live.done:
        target, until = live.advance(live.time)
        there = live.position if target is None else target
        live.advance(until if target is None else live.time + abs(there - live.position)[0], there)


def do_as_told(live, day, in_degrees=False, reports=True, haste=0.0):
    """Drive a day by the answers alone, and ask only on arrival, at `until` and at a release.

    Each arrival comes early by the share `haste` of its way, as on a clock that rounds.
    """
    space = day.space
    shown = space.coordinates_of if in_degrees else np.array
    point = space.nearest if in_degrees else np.array
    coming, now, position = np.argsort(day.releases).tolist(), 0.0, live.position
    for _ in range(500):
        while coming and day.releases[coming[0]] <= now:
            request = coming.pop(0)
            live.release(request, shown(day.locations[request]), now)
        move = live.advance(now, position if reports else None)
        if live.done:
            return
        position = position if reports else live.position
        until = min([move.until, *day.releases[coming[:1]]])
        if move.target is not None:
            here, there = point(position), point(move.target)
            arrival = now + (1 - haste) * float(space.distance(here, there)) / move.speed
            if arrival <= until:
                position, until = move.target, arrival
            else:
                position = shown(space.towards(here, there, (until - now) * move.speed))
        now = until
    pytest.fail(f"the day is stuck at the time {now}")


def assert_ends_as_in_run(live, policy):
    assert live.departures == []
    assert live.makespan == pytest.approx(run(policy, live.instance()).makespan, rel=1e-9)


def log_plane():
    row = pandas.DataFrame([(0, *towns.CORNER)], columns=["t", "lon", "lat"])
    return read_log(row, time="t", lonlat="lon,lat", speed=500).space


def assert_same_day(live, result):
    assert live.makespan == result.makespan
    assert live._day.now.served_at.tolist() == result.service_times.tolist()
    assert live.instance() == result.instance


@cases.every_kind
@pytest.mark.parametrize("name", [*NAMES, "shield:random", "pretrained"])
def test_a_followed_day_has_the_route_of_run_however_often_it_is_asked(name, kind):
    rng = np.random.default_rng(0)
    for instance in cases.instances(kind, True, 2) + cases.instances(kind, False, 2):
        result = run(name, instance)
        times = [*result.waypoints[0], *instance.releases, *rng.random(5) * result.makespan]
        often = [(time, rng.integers(-1, instance.n + 1)) for time in times[:40]]
        for asks in ((), often):
            assert_same_day(feed(name, instance, asks), result)


def test_positions_on_the_route_of_run_keep_the_guarantee():
    for instance in cases.instances("graph", True, 8, fewest=1):
        result = run("la-swag", instance)
        live = Dispatcher("la-swag", instance.space, instance.predictions)
        coming = np.argsort(instance.releases).tolist()
        for time, point in zip(*result.waypoints, strict=True):
            while coming and instance.releases[coming[0]] <= time:
                k = coming.pop(0)
                live.release(k, instance.locations[k], instance.releases[k])
            live.advance(time, point)
            assert instance.space.distance(live.position, point) < 1e-9
        assert live.done
        assert live.guarantee() == 1.5


class Overshooting(Policy):
    """Sweeps the line from end to end, so it serves every request in passing."""

    def decide(self, view):
        return Move([-50.0] if view.position[0] > 0 else [50.0])


@pytest.mark.parametrize("kind", ["line", "euclidean", "graph"])
@pytest.mark.parametrize("name", [*NAMES, "shield:random"])
def test_a_courier_who_does_as_told_has_the_makespan_of_run(name, kind):
    for day in cases.instances(kind, True, 4, seed=2) + cases.instances(kind, False, 4, seed=3):
        live = Dispatcher(name, day.space, day.predictions, day.closed, within=0)
        do_as_told(live, day)
        assert_ends_as_in_run(live, name)


@pytest.mark.parametrize("closed", [True, False])
def test_a_move_ends_where_the_last_request_is_served_in_passing(closed):
    for day in cases.instances("line", closed, 10, fewest=1):
        live = Dispatcher(Overshooting(), day.space, day.predictions, closed, within=0)
        do_as_told(live, day)
        assert_ends_as_in_run(live, Overshooting())


@pytest.mark.parametrize("reports", [True, False])
@pytest.mark.parametrize("on_streets", [True, False])
def test_a_day_in_degrees_ends_for_a_courier_who_asks_on_arrival(on_streets, reports):
    space = towns.in_minutes(towns.town(3, 1)) if on_streets else log_plane()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        stops = space.coordinates_of(space.sample(rng, (4,)))
        day = Instance(space, space.nearest(stops), rng.random(4) * (seed % 3))
        live = Dispatcher("replan", space, stops, closed=seed % 2 == 0, radius=30)
        do_as_told(live, day, in_degrees=True, reports=reports)
        assert_ends_as_in_run(live, "replan")


@pytest.mark.parametrize("name", ["replan", "la-swag", "la-swag:robustness=2.25"])
def test_a_day_ends_for_a_courier_whose_clock_rounds_down(name):
    for day in cases.instances("euclidean", True, 4) + cases.instances("line", False, 4):
        live = Dispatcher(name, day.space, day.predictions, day.closed)
        do_as_told(live, day, haste=1e-10)
        assert_ends_as_in_run(live, name)


def test_the_callers_clock_stays_valid_after_an_arrival_that_was_early_by_rounding():
    live, early = Dispatcher("replan", Line(), [1, 2], closed=False), 1 - 1e-10
    live.release(0, 1, 0)
    assert live.advance(early).target == [1]  # Without a position, the server is not there yet.
    assert (live.advance(early, 1).target, live.time, live.served[0]) == (None, 1, True)
    live = Dispatcher.from_dict("replan", json.loads(json.dumps(live.to_dict())))
    with pytest.raises(ValueError, match="time runs backwards"):
        live.release(1, 2, 1 - 1e-8)
    live.release(1, 2, early)
    live.advance(9)
    assert_same_day(live, run("replan", Instance(Line(), [1, 2], [0, 1], closed=False)))


@pytest.mark.parametrize("name", ["model", "lar-trust", "planner"])
def test_models_and_predicted_times_play_alike_also_after_a_crash_at_every_event(name):
    env = gym.make("OLTSP-Ring-v0", n_requests=5, release_noise=0.1)

    def erratic(seen):
        return int(seen["time"][0] * 99) % 12 * (seen["time"][0] < 4)

    policy = as_policy(erratic, env) if name == "model" else name
    for seed in range(3):
        env.reset(seed=seed)
        instance = env.unwrapped.instance
        asks, times = [(t, 9) for t in (0.5, 1, 2)], instance.predicted_releases
        live = feed(policy, instance, asks, rebuilds=True, predicted_releases=times)
        assert_same_day(live, run(policy, instance))


@pytest.mark.parametrize("name", CARRY_ON)
def test_a_policy_finishes_the_day_after_every_kind_of_departure(name):
    live = Dispatcher(name, Line(), [1, -2, 5], within=0)
    live.release(0, 1, 0)
    live.cancel(2, 0.25)
    assert live.release(None, 3, 0.5) == 3
    live.advance(1, position=-0.5)
    assert not live.served.any()
    live.release(1, -2, 1)
    twin = Dispatcher.from_dict(name, json.loads(json.dumps(live.to_dict())))
    for one in (live, twin):
        drive_home(one)
        assert one.served.tolist() == [True, True, False, True]
    assert live.makespan == twin.makespan <= 1 + 1.5 + 1 + 10
    assert len(live.departures) == 3
    assert live.instance() == Instance(Line(), [1, -2, 3], [0, 1, 0.5])


@pytest.mark.parametrize("name", CARRY_ON)
def test_a_day_without_predictions_opens_again_with_each_request(name):
    live = Dispatcher(name, Line())
    live.release(None, 2, 1)
    assert live.advance(4).target == [0]
    live.release(None, 3, 4)  # on the way home, at 1
    live.advance(20)
    assert live.makespan == 4 + 2 + 3


def test_a_slow_server_has_served_only_what_it_passed():
    live = Dispatcher("replan", Line(), [1, 2, 3], closed=False, within=0)
    for k in range(3):
        live.release(k, k + 1, 0)
    live.advance(0)
    assert live.advance(10, position=1.5).target == [2]
    assert (live.served.tolist(), live.done) == ([True, False, False], False)
    near = Dispatcher("replan", Line(), [1], closed=False, within=0.1)
    near.release(0, 1, 0)
    near.advance(5, position=0.95)
    assert near.done


def test_a_decision_that_was_never_given_out_leaves_no_trace():
    class Once(Policy):
        """Like an agent that will not go in circles, it names each stop only once."""

        def reset(self, view):
            self.stops = [stop for stop in (1.0, 2.0) if stop > view.position[0]]

        def decide(self, view):
            return Move([self.stops.pop(0)] if self.stops else None)

    live = Dispatcher(Once(), Line(), [5], within=0)
    assert live.advance(0).target == [1]
    assert live.advance(1.5, position=1).target == [2]


def test_a_guarantee_is_withdrawn_with_a_warning_and_a_policy_that_cannot_carry_on_says_so():
    shielded = Dispatcher("shield:nearest", Line(), [1])
    assert shielded.guarantee(0.1) == 2
    with pytest.warns(UserWarning, match="guarantee is withdrawn: at 1, request 0 was cancelled"):
        shielded.cancel(0, 1)
    assert shielded.guarantee() is None

    small = gym.make("OLTSP-Line-v0", n_requests=1)
    models = [as_policy(lambda _: 0, env) for env in (small, ShieldWrapper(small))]
    for policy, cause in zip(
        ["la-swag", *models], ["plans once", "room for 1", "Shield"], strict=True
    ):
        live = Dispatcher(policy, Line(), [1])
        live.advance(0.5)
        before = live.to_dict()
        with pytest.raises(ValueError, match=f"not predicted, and .* cannot carry on: .*{cause}"):
            live.release(None, 2, 3)
        assert live.to_dict() == before
        heir = Dispatcher.from_dict("replan", before)
        heir.release(None, 2, 3)
        assert heir.advance(3).target == [2]


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (lambda live: live.advance(1), "time runs backwards"),
        (lambda live: live.advance(float("nan")), "finite"),
        (lambda live: live.advance(5, [1, 2]), "position"),
        (lambda live: live.release(0, 1, 5), "already released"),
        (lambda live: live.release(1, "there", 5), "location"),
        (lambda live: live.release(7, 1, 5), "no request 7"),
        (lambda live: live.cancel(0, 5), "already served"),
        (lambda live: live.instance(), "request 1 has not been released"),
    ],
)
def test_a_bad_event_changes_nothing(event, cause):
    instance = Instance(Line(), [3, -1], [0, 2.5])
    live = Dispatcher("replan", Line(), instance.predictions)
    live.release(0, 3, 0)
    live.advance(2)
    before = live.to_dict()
    with pytest.raises(ValueError, match=cause):
        event(live)
    assert (live.to_dict(), live.position) == (before, [2])
    live.release(1, -1, 2.5)
    live.advance(99)
    assert_same_day(live, run("replan", instance))


def test_places_on_roads_are_longitude_and_latitude(tmp_path):
    roads, shop = from_networkx(towns.town()), towns.CORNER + towns.BLOCK * np.array([2, 1.3])
    live = Dispatcher(make_policy("nearest"), roads, [shop], radius=5)
    live.release(0, shop + np.array([1e-4, 0]), 0)
    live.save(tmp_path / "day.json")
    live = Dispatcher.load("nearest", tmp_path / "day.json")
    np.testing.assert_allclose(live.advance(0, towns.CORNER).target, shop)
    live.advance(9000, shop)
    assert live.served.all()
    with pytest.raises(ValueError, match="longitude comes first"):
        live.release(None, shop[::-1], 9000)
    (tmp_path / "day.json").write_text('{"format": "oltsp-dispatch", "version": 1}')
    with pytest.raises(ValueError, match=r"day\.json: this is not a whole saved day"):
        Dispatcher.load("nearest", tmp_path / "day.json")


@pytest.mark.parametrize("name", ["replan", "la-swag", "planner", "shield:random", "pretrained"])
def test_restarts_and_refused_calls_change_no_answer(name):
    rng = np.random.default_rng(0)
    for instance in cases.instances("line", True, 4, most=4, fewest=2, seed=1):
        calls = [("advance", time) for time in [*instance.releases, *rng.random(3) * 9, 1e6]]
        calls += [("release", k, instance.locations[k], t) for k, t in enumerate(instance.releases)]
        calm, troubled = (Dispatcher(name, Line(), instance.predictions) for _ in range(2))
        for call, *given in sorted(calls, key=lambda call: (call[-1], rng.random())):
            for served in np.flatnonzero(troubled.served)[:1]:
                with pytest.raises(ValueError, match="already served"):
                    troubled.cancel(served, troubled.time + 3 * rng.random())
            if rng.random() < 0.5:
                troubled = Dispatcher.from_dict(name, json.loads(json.dumps(troubled.to_dict())))
            one, other = (
                (getattr(live, call)(*given), live.done, live.makespan, live.guarantee())
                for live in (calm, troubled)
            )
            np.testing.assert_equal(one, other)
        assert calm.makespan == run(name, instance).makespan


def test_a_small_model_drives_a_long_day():
    policy = as_policy(lambda seen: 2, gym.make("OLTSP-Flower-v0", interface="candidates"))
    rng = np.random.default_rng(0)
    day = Instance(Euclidean(), rng.random((200, 2)), 20 * rng.random(200))
    assert_same_day(feed(policy, day), run(policy, day, step_limit=4100))


def test_a_named_policy_allocates_no_matrix_of_pairwise_distances():
    tracemalloc.start()
    Dispatcher("nearest", Line(), np.arange(5000.0)).advance(1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000**2
