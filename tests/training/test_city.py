"""A log on the streets of a small made-up town, and a benchmark made from it."""

import pickle
import zipfile

import gymnasium as gym
import networkx
import numpy as np
import pytest
import scipy.stats
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import ConvertCallback, EvalCallback
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

import training
from oltsp_env import Instance, Line, from_networkx, load_test_set, read_log
from oltsp_env.offline.score import tour_length
from oltsp_env.readers.roads import network
from oltsp_env.readers.roads.streets import streets_of
from tests import cases, towns
from training.benchmarking import own_test_sets

COLUMNS = {"time": "placed", "lonlat": "lon,lat", "episode": "day"}
pytestmark = pytest.mark.filterwarnings("ignore:.*for lack of a history")


def town_log(table=None, **named):
    given = COLUMNS | {"roads": towns.town()} | ({} if "load" in named else {"speed": 100}) | named
    return read_log(towns.orders() if table is None else table, **given)


@pytest.mark.parametrize("seed", range(20))
def test_merging_keeps_every_node_and_every_distance(seed):
    rng = np.random.default_rng(seed)
    graph = networkx.MultiGraph(networkx.cycle_graph(12) if seed % 2 else networkx.path_graph(12))
    graph.add_edges_from(rng.integers(12, size=(seed % 5, 2)).tolist())
    for *_, data in graph.edges(data=True):
        data["length"] = float(rng.choice([0, 1, rng.random()]))
    origin = int(rng.integers(12))
    roads = network.network_of(streets_of(graph, "length", False, True), origin, True, 100)
    wanted = networkx.floyd_warshall_numpy(graph, range(12), "length")
    np.testing.assert_allclose(
        roads.distances([roads.node(k) for k in range(12)]), wanted, atol=1e-12
    )
    assert roads.distance(roads.origin, roads.node(origin)) == 0
    assert roads.vertex_count == sum(graph.degree(k) != 2 or k == origin for k in graph)


def test_a_large_graph_is_merged_and_travels_without_its_tables():
    graph = towns.town(side=16, inner=21)
    roads = from_networkx(graph)
    assert roads.vertex_count < 260 < 10_000 < len(graph)
    inner = list(graph)[7]
    wanted = [graph.nodes[inner][key] for key in "xy"]
    instance = Instance(roads, [roads.node(inner)])
    for twin in (pickle.loads(pickle.dumps(instance)), Instance.from_dict(instance.to_dict())):
        assert twin == instance
        np.testing.assert_allclose(twin.space.coordinates_of(twin.locations[0]), wanted)
        np.testing.assert_equal(twin.space.geometry.between, roads.geometry.between)
    assert roads.geometry.between[5].tobytes() not in pickle.dumps(roads)


def test_a_graph_in_parts_is_named_or_cut_to_its_largest():
    graph = towns.town(2, 0)
    graph.add_edge("pier", "island", length=5)
    with pytest.raises(ValueError, match=r"node 'pier' is in one of 2.*largest_part=True"):
        from_networkx(graph)
    assert from_networkx(graph, largest_part=True).vertex_count == 4


def test_a_place_goes_to_the_nearest_point_of_any_street():
    rng, graph = np.random.default_rng(0), networkx.gnm_random_graph(12, 30, seed=1)
    for name in graph:
        graph.add_node(name, x=rng.random() ** 4 * 1000, y=rng.random() * 1000)
    for tail, head, data in graph.edges(data=True):
        ends = [f"{graph.nodes[k]['x']} {graph.nodes[k]['y']}" for k in (head, tail)]
        data |= {"length": 7.0, "geometry": f"LINESTRING ({ends[0]}, {tail * 90} 500, {ends[1]})"}
    roads, places = from_networkx(graph), rng.uniform(-200, 1200, (200, 2))
    every = roads.coordinates_of(roads.at_shares(np.linspace(0, 1, 60_000), 1))
    least = np.array([np.hypot(*(every - place).T).min() for place in places])
    found = np.hypot(*(roads.coordinates_of(roads.nearest(places)) - places).T)
    assert (found <= least + 1e-9).all()
    np.testing.assert_allclose(found, least, atol=1)


def test_a_log_on_roads_counts_in_minutes_and_reports_far_rows():
    table = towns.orders()
    table.loc[3, "lat"] += 0.1
    with pytest.warns(UserWarning, match="skipped 1 of 48 rows: the place is over 200 m"):
        log = town_log(table, origin=list(towns.CORNER))
    places = log.space.coordinates_of(log.places)
    by_hand = (np.abs(places - towns.CORNER) * towns.METRES).sum(axis=1) / 100
    np.testing.assert_allclose(log.space.distance(log.space.origin, log.places), by_hand, rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "named", "cause"),
    [
        (lambda t: t, {"lonlat": "lat,lon"}, "swapped"),
        (lambda t: t.assign(lon=t.lon * 3e4, lat=t.lat * 1e5), {}, "they are projected"),
        (lambda t: t.assign(lon=t.lon + 5), {}, "lie elsewhere"),
        (lambda t: t, {"lonlat": (), "xy": "lon,lat"}, "coordinates are degrees"),
        (lambda t: t, {"origin": "first"}, "one origin"),
        (lambda t: t, {"origin": [52.5, 13.4]}, "origin .* swapped"),
        (lambda t: t, {"origin": [13.5, 52.5]}, "origin .* is not on the roads"),
        (lambda t: t, {"history": True, "episode": ()}, "start at different times"),
    ],
)
def test_roads_and_logs_that_do_not_fit_are_refused_with_the_cause(change, named, cause):
    with pytest.raises(ValueError, match=cause):
        town_log(change(towns.orders()), **named)


@pytest.mark.parametrize("cut", [{}, {"episode": (), "rows": 5}, {"episode": "east", "rows": 4}])
def test_history_predicts_only_from_places_before_the_episode(cut):
    whole = town_log(history=True, **cut)
    for log in (whole, whole.split(0.45)[1]):
        for instance in log.instances():
            own = [
                np.flatnonzero((whole.places == one).all(axis=1))[0] for one in instance.locations
            ]
            earlier = whole.places[whole.times < whole.times[own].min()].tolist()
            assert all(guess in earlier for guess in instance.predictions.tolist())
    assert len(whole.instances()) == len(town_log(**cut).instances()) - 1


@pytest.mark.parametrize("roads", [None, towns.town()])
def test_load_picks_the_speed(roads):
    instances = town_log(load=1.5, roads=roads).instances()
    loads = [tour_length(one.space, one.locations, True) / one.releases.max() for one in instances]
    assert np.median(loads) == pytest.approx(1.5, rel=1e-3)


def test_a_report_says_what_flatters_it_and_what_the_customers_waited():
    idle = training.compare("replan", instances=town_log(speed=2000))
    assert "true future places" in str(idle)
    assert "too low to tell policies apart" in str(idle)
    assert [row["label"] for row in idle.rows[:2]] == ["2024-03-01", "2024-03-02"]
    busy = str(training.compare("replan", instances=town_log(load=1, history=True)))
    assert "true future places" not in busy
    assert "too low" not in busy
    line = Instance(Line(), [1, 3], [0, 1])
    assert training.compare("nearest", instances=[line]).rows[0]["mean_wait"] == (1 + 2) / 2


def test_a_test_set_resumes_and_scores_like_compare(tmp_path, monkeypatch):
    log, out = town_log(history=True).split("2024-03-04")[1], tmp_path / "town.npz"
    instances = [*log.instances(), *cases.instances("tree", False, 2)]
    solve, solved = own_test_sets._solve, []

    def solve_three(instance):
        solved.append(instance)
        if len(solved) == 4:
            raise KeyboardInterrupt
        return solve(instance)

    monkeypatch.setattr(own_test_sets, "_solve", solve_three)
    with pytest.raises(KeyboardInterrupt):
        training.make_test_set([log, *instances[5:]], out)
    with pytest.warns(UserWarning, match="reusing 3 saved"):
        training.make_test_set([log, *instances[5:]], out)
    assert len(solved) == len(instances) + 1
    assert [path.name for path in tmp_path.iterdir()] == ["town.npz"]
    assert load_test_set(out).instances == instances

    [ours] = training.benchmark("nearest", out).to_dict()["tasks"].values()
    theirs = training.compare(["nearest", "replan"], instances=instances).to_dict()
    # A test set stores the references' makespans, and not their waits.
    lacking = {
        k
        for k, v in theirs["policies"]["nearest"].items()
        if ours["policies"]["nearest"].get(k) != v
    }
    assert lacking == {"wait_difference_to_la_swag", "wait_difference_to_replan"}
    assert training.benchmark("nearest", out).rows[0]["label"] == "2024-03-04"
    zipfile.ZipFile(out, "w").close()
    with pytest.raises(ValueError, match=r"town\.npz: the file is damaged"):
        training.benchmark("nearest", out)


def test_every_command_takes_a_log_on_roads(oltsp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    networkx.write_graphml(towns.town(), "town.graphml")
    towns.orders().to_csv("orders.csv", index=False)
    log = "orders.csv --time placed --lonlat lon,lat --episode day --roads town.graphml --load 1"
    for words in (
        "train-predictor {} --context east --steps 5 --out p --workers 1",
        "smoothness {} --context east --predictor p --tries 1 --evaluations 2 --out s --workers 1",
        "train-policy {} --history --before 0.5 --steps 1 --width 6 --out agent",
        "render {} --out map.png",
        "test-set {} --history --after 2024-03-07 --out town.npz --workers 2",
    ):
        assert oltsp(*words.format(log).split())
    scores = oltsp("benchmark", "--tasks", "town.npz", "--policies", "agent", "--workers", 1)
    assert scores["tasks"]["town.npz"]["episodes"] == 2


def test_an_agent_on_its_own_rows_gets_a_note(tmp_path):
    early, late = town_log(history=True).split(0.5)
    env = gym.make("OLTSP-Instances-v0", instances=early)
    training.train_policy(env, out=tmp_path / "agent", steps=1, width=6)
    for log, is_noted in [(early, True), (late, False)]:
        report = training.compare(str(tmp_path / "agent"), instances=log)
        assert ("trained on" in str(report)) == is_noted


def test_the_wait_has_an_interval_and_a_difference_in_every_format(tmp_path):
    report = training.compare(["nearest", "replan"], instances=town_log(load=2))
    ours, theirs = (
        np.array([row["mean_wait"] for row in report.rows if row["policy"] == name])
        for name in ("nearest", "replan")
    )
    summary = report.to_dict()["policies"]["nearest"]
    for values, ends in [
        (ours, summary["mean_wait_ci95"]),
        (ours - theirs, summary["wait_difference_to_replan"]["ci95"]),
    ]:
        assert ends == pytest.approx(scipy.stats.ttest_1samp(values, 0).confidence_interval())
    for ending in ("md", "tex", "html"):
        report.save(path := tmp_path / f"table.{ending}")
        assert "mean wait" in path.read_text("utf-8")


def test_each_evaluation_plays_each_held_back_day_once():
    """The recipe of docs/own-agent.md."""
    early, late = town_log(history=True).split(0.5)
    days, options = len(late.instances()), {"interface": "candidates", "score": False}
    held_back = gym.make("OLTSP-Instances-v0", instances=late, in_turn=True, **options)
    played = []

    class Noting(gym.Wrapper):
        def step(self, action):
            instance, result = self.unwrapped.instance, super().step(action)
            played.extend([instance] * result[2])
            return result

    held_back = DummyVecEnv([lambda: Monitor(Noting(held_back))])
    rewind = ConvertCallback(lambda *_: bool(held_back.seed(0)))
    check = EvalCallback(held_back, None, rewind, n_eval_episodes=days, eval_freq=8, verbose=0)
    env = gym.make("OLTSP-Instances-v0", instances=early, **options)
    PPO("MlpPolicy", env, n_steps=24, batch_size=24, n_epochs=1).learn(24, check)
    assert played == 3 * late.instances()
