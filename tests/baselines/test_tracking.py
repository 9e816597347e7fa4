"""Live days on which reported positions, or the driver, say what has happened."""

import json

import numpy as np
import pandas
import pytest

from baselines import Dispatcher, Policy
from oltsp_env import Euclidean, Line, Move, read_log
from tests import couriers, towns
from tests.towns import degrees

pytestmark = pytest.mark.filterwarnings("ignore:the guarantee is withdrawn")


@pytest.fixture(scope="module")
def roads():
    return towns.in_minutes(towns.with_a_bridge())


@pytest.mark.parametrize(
    ("policy", "seed"),
    [*(("replan", seed) for seed in range(8)), ("planner", 8), ("pretrained", 9)],
)
def test_no_request_is_served_from_afar_and_every_day_ends(roads, policy, seed):
    rng = np.random.default_rng([1, seed])
    day = couriers.drive_a_day(policy, roads, roads.sample(rng, (8,)), 15 * rng.random(8), seed)
    assert day.has_ended
    assert day.misses.max() <= couriers.RADIUS + 4 * day.noise


def test_a_fix_under_a_bridge_stays_on_its_street(roads):
    live = Dispatcher("replan", roads, radius=25)
    live.release(None, degrees(250, -300), 0)
    live.advance(0)
    for east in (200, 400, 480, 501):
        live.advance(east / 250, degrees(east, -3))
    np.testing.assert_allclose(live.position, degrees(501, 0), rtol=1e-9)
    assert not live.served.any()


def test_a_jump_is_set_aside_until_several_fixes_agree(roads):
    live = Dispatcher("replan", roads, radius=25)
    live.release(None, degrees(300, 0), 0)
    live.advance(0, degrees(0, 0))
    for second, east in [(1, 0), (2, 0), (3, 900)]:
        live.advance(second / 60, degrees(900, 0))
        np.testing.assert_allclose(live.position, degrees(east, 0), rtol=1e-9)
    assert (live.set_aside, live.served.any()) == (3, False)


def test_a_courier_who_must_confirm_a_stop_is_told_when_to_report_again(roads):
    class Eastwards(Policy):
        def decide(self, view):
            return Move(roads.nearest(degrees(900, 0)))

    live = Dispatcher(Eastwards(), roads, closed=False, radius=30)
    live.release(None, degrees(400, 0), 0)
    live.advance(0)
    move = live.advance(3, degrees(390, 0))  # after a gap, and not at the target
    assert (move.target, move.until, live.done) == (None, pytest.approx(3.24, abs=0.01), False)
    live.advance(move.until, degrees(390, 0))
    assert live.done


def test_on_a_tracked_day_time_alone_serves_no_request():
    live = Dispatcher("replan", Line(), within=0.1)
    live.release(None, 2, 0)
    live.advance(0, 0), live.advance(0.5, 0), live.advance(50)
    assert (live.served.any(), live.position) == (False, [0])


@pytest.mark.parametrize(("closed", "parked", "end"), [(True, 0, 2), (False, 1, 1)])
def test_a_finished_day_stays_finished(closed, parked, end):
    live = Dispatcher("replan", Euclidean(2), [[1, 0]], closed, within=0.05)
    live.release(0, [1, 0], 0)
    live.advance(0), live.advance(1, [1, 0]), live.advance(2, [parked, 0])
    for moment in (10, 20, 30):
        assert live.advance(moment, [parked + 0.001, moment / 100]).target is None
        assert live.makespan == pytest.approx(end)


def test_only_the_driver_serves_and_the_answer_meanwhile_is_to_stay():
    live = Dispatcher("replan", Line(), confirm=True, within=0.1)
    near, far = live.release(None, 1, 0), live.announce(3, 0)
    assert live.advance(0).target == [1]
    for time in (1, 5):
        assert (live.advance(time, 1.02).target, live.served.any()) == (None, False)
    with pytest.raises(ValueError, match="has not been released"):
        live.serve(far, 6)
    live.release(far, 3.5, 6)
    live.serve(near, 7)
    assert live.advance(7).target == [3.5]
    live.serve(far, 12)
    assert live.advance(12).target == [0]
    live.advance(16, 0.05)
    assert (live.makespan, live.instance().predictions.tolist()) == (16, [[1], [3]])


def test_degrees_on_a_logs_plane_are_not_read_as_minutes():
    row = pandas.DataFrame([(0, *towns.CORNER)], columns=["t", "lon", "lat"])
    plane = read_log(row, time="t", lonlat="lon,lat", speed=250).space
    live = Dispatcher("replan", plane, closed=False)
    live.release(None, degrees(500, 0), 0)
    live = Dispatcher.from_dict("replan", json.loads(json.dumps(live.to_dict())))
    np.testing.assert_allclose(live.advance(0).target, degrees(500, 0))
    live.advance(9)
    assert live.makespan == pytest.approx(2, rel=1e-3)
    with pytest.raises(ValueError, match="need the roads or the plane of a log"):
        Dispatcher("replan", Euclidean(), radius=30)


def test_a_day_that_may_never_end_says_so():
    live = Dispatcher("replan", Euclidean(), [[1, 0]])
    with pytest.warns(UserWarning, match="may never end.*within"):
        live.advance(1, [0.01, 0.01])


def test_streets_that_are_given_at_loading_are_not_saved(roads, tmp_path):
    live = Dispatcher("replan", roads, [degrees(300, 0)], radius=30)
    live.save(path := tmp_path / "day.json", space=False)
    assert "edges" not in path.read_text()
    assert Dispatcher.load("replan", path, roads).to_dict() == live.to_dict()
    for space, cause in [(None, "saved without its space"), (Line(), "not the one")]:
        with pytest.raises(ValueError, match=cause):
            Dispatcher.load("replan", path, space)


def test_the_file_grows_by_the_same_for_each_request():
    live, sizes = Dispatcher("nearest", Line(), within=0.01), []
    for k in range(300):
        live.release(None, k % 2 + 1, 2 * k)
        live.advance(2 * k + 0.5, 1.5), live.advance(2 * k + 1.5, k % 2 + 1)
        sizes += [len(json.dumps(live.to_dict()))] if k % 100 == 99 else []
    assert live.served.all()
    assert sizes[2] - sizes[1] < 1.05 * sizes[0]


def day_of_version_1(events, moves):
    """Return a closed day on the line that was last asked at its last report."""
    last = [event for event in events if event["kind"] == "report"][-1]
    return {
        "format": "oltsp-dispatch",
        "version": 1,
        "space": {"kind": "line"},
        "closed": True,
        "predictions": [[2.0], [-4.0]],
        "predicted_releases": None,
        "lonlat": False,
        "within": 0.05,
        "events": events,
        "moves": [
            {"turn": turn, "time": time, "target": target, "until": None}
            for turn, time, target in moves
        ],
        "asked": {key: last[key] for key in ("time", "position", "served", "move")},
    }


def report(time, position, served=()):
    state = {"time": time, "position": [position], "served": list(served)}
    return {"kind": "report", "ran_ahead": False, "move": None} | state


RELEASE = {"kind": "release", "time": 0.0, "request": 0, "location": [2.0]}
CANCEL = {"kind": "cancel", "time": 1.0, "request": 1}
ASTRAY = "the server was not where it was sent"


@pytest.mark.parametrize(
    ("events", "departures"),
    [
        ([report(0.5, 0.2), CANCEL], [f"at 0.5, {ASTRAY}", "at 1, request 1 was cancelled"]),
        ([CANCEL, report(1.5, 0.2)], ["at 1, request 1 was cancelled", f"at 1.5, {ASTRAY}"]),
        ([report(0.25, 0.1), report(0.5, 0.2)], [f"at 0.25, {ASTRAY}"]),
    ],
)
@pytest.mark.parametrize("policy", ["replan", "nearest"])
def test_a_migrated_day_keeps_the_times_and_order_of_its_departures(policy, events, departures):
    moves = [([0, 0], 0.0, [2.0]), ([1, 0], events[0]["time"], [2.0])]
    live = Dispatcher.from_dict(policy, day_of_version_1([RELEASE, *events], moves))
    for one in (live, Dispatcher.from_dict(policy, json.loads(json.dumps(live.to_dict())))):
        assert (one.departures, one.position, one.served.any()) == (departures, [0.2], False)
        assert one.advance(2).target == [2]


def test_a_migrated_day_ends_at_the_report_that_ended_it():
    reports = [
        report(3.0, 2.0, [[0, 3.0]]),
        *(report(t, x, [[0, 3.0]]) for t, x in [(6, 0), (9, 0.01)]),
    ]
    saved = day_of_version_1([RELEASE, CANCEL, *reports], [([0, 0], 0.0, [2.0])])
    assert Dispatcher.from_dict("replan", saved).makespan == 6
