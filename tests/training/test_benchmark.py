import csv
import hashlib
import json
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest

import training
from baselines import Policy, make_policy, run
from oltsp_env import Move, load_test_set, offline_optimum, prediction_error
from oltsp_env.tasks.catalog import DATA
from oltsp_env.tasks.ids import TASK_IDS
from training.benchmarking import journal, tasks
from training.benchmarking.chunks import Chunk
from training.benchmarking.references import NAMES, stored_makespans
from training.evaluation.playing.policy_set import PolicySet

FLOWER, RUSH, PLANE = "OLTSP-Flower-v0", "OLTSP-Rush50-v0", "OLTSP-Euclidean50-v0"
DIGESTS = {
    "city50-v0.npz": "f3080e64cdba",
    "districts20-v0.npz": "ea1d932dfcfc",
    "euclidean100-v0.npz": "b044029ac164",
    "euclidean20-v0.npz": "c46418f260e8",
    "euclidean50-v0.npz": "1de6abfefabd",
    "flower-v0.npz": "fd5e606af163",
    "flower30-v0.npz": "1bc49f7d751b",
    "orders20-v0.npz": "ab6b2e0b4da8",
    "ring100-v0.npz": "ccf0ca0a9dca",
    "rush50-v0.npz": "b2098c83029e",
    "wave20-v0.npz": "eb2fc812d8b1",
}


class Knowing(Policy):
    """Drives given orders through the true locations, which it finds by the predictions."""

    def __init__(self, instances, orders):
        pairs = zip(instances, orders, strict=True)
        self.routes = {one.predictions.tobytes(): (one.locations, order) for one, order in pairs}

    def reset(self, view):
        self.locations, self.order = self.routes[view.predictions.tobytes()]

    def decide(self, view):
        return Move(next((self.locations[i] for i in self.order if not view.served[i]), None))


def finish_of(instance, order):
    stops = np.vstack([instance.space.origin, instance.locations[order], instance.space.origin])
    *legs, home = instance.space.distance(stops[:-1], stops[1:])
    clock = 0.0
    for leg, release in zip(legs, instance.releases[order], strict=True):
        clock = max(clock + leg, release)
    return clock + home * instance.closed


@pytest.mark.parametrize("task", TASK_IDS)
def test_every_stored_route_replays(task):
    fixed = load_test_set(task)
    assert len(fixed.instances) >= 200
    for instance, optimum in zip(fixed.instances, fixed.optima, strict=True):
        assert sorted(optimum.order) == list(range(instance.n))
        assert finish_of(instance, optimum.order) == pytest.approx(optimum.makespan, rel=1e-11)
        assert 0.8 * optimum.makespan < optimum.lower_bound <= optimum.makespan
    driver = Knowing(fixed.instances, [optimum.order for optimum in fixed.optima])
    for instance, optimum in zip(fixed.instances[:5], fixed.optima[:5], strict=True):
        assert run(driver, instance).makespan == pytest.approx(optimum.makespan, rel=1e-11)


def test_the_released_sets_never_change():
    digests = {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest()[:12] for path in DATA.glob("*.npz")
    }
    assert digests == DIGESTS


@pytest.mark.parametrize("task", TASK_IDS)
def test_a_task_trains_on_instances_like_its_set(task):
    stored, env = load_test_set(task).instances[0], gym.make(task)
    env.reset(seed=0)
    drawn = env.unwrapped.instance
    assert (drawn.space, drawn.n, drawn.closed) == (stored.space, stored.n, stored.closed)
    assert drawn.predicted_releases is stored.predicted_releases is None


def test_stored_optima_and_errors_are_those_of_the_solver():
    for instance, optimum, eta in list(zip(*load_test_set(FLOWER), strict=True))[:50]:
        assert optimum.exact
        assert optimum.makespan == pytest.approx(offline_optimum(instance).makespan)
        assert eta == pytest.approx([prediction_error(instance)] * 2)


@pytest.mark.parametrize("task", TASK_IDS)
def test_the_stored_references_repeat(task):
    played = training.benchmark(list(NAMES), task, episodes=2).tasks[task].outcomes
    for name in NAMES:
        stored = stored_makespans(task, name)
        assert len(stored) == len(load_test_set(task).instances)
        assert [one.play.makespan for one in played[name]] == pytest.approx(stored[:2])


def test_the_benchmark_gives_the_figures_that_compare_gives(oltsp, tmp_path):
    flags = "--policies", "nearest,lar-id", "--tasks", f"{FLOWER},{RUSH}", "--episodes", 12
    report = oltsp("benchmark", *flags, "--out", tmp_path)
    instances = load_test_set(FLOWER, predicted_times=True).instances[:12]
    expected = training.compare(["nearest", "lar-id", "replan"], instances=instances).to_dict()
    for name, summary in report["tasks"][FLOWER]["policies"].items():
        for key in ("mean_ratio", "ci95", "max_ratio"):
            assert summary[key] == pytest.approx(expected["policies"][name][key])
        for key in ("difference_to_la_swag", "difference_to_replan"):
            assert summary[key]["ci95"] == pytest.approx(expected["policies"][name][key]["ci95"])
        assert summary["predicted_times"] == (name == "lar-id")
        assert summary["seconds_a_decision"] > 0
    assert list(report["tasks"][RUSH]["policies"]) == ["nearest"]
    assert "closed variant" in report["skipped"]["lar-id"][RUSH]
    assert json.loads((tmp_path / "benchmark.json").read_text()) == report
    with (tmp_path / "benchmark.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 3 * 12
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".csv", ".png", ".pdf"}


def test_a_function_of_the_observation_plays_tasks_of_every_size():
    def first_pending(observation):
        pending = np.flatnonzero(observation["released"] * (1 - observation["served"]))
        return 2 + len(observation["served"]) + pending[0] if len(pending) else 0

    scores = training.benchmark({"mine": first_pending}, [FLOWER, PLANE], episodes=2)
    assert [row["task"] for row in scores.rows] == [FLOWER, FLOWER, PLANE, PLANE]
    assert all(row["ratio"] > 1 and not row["forced_finish"] for row in scores.rows)


def test_the_benchmark_says_when_a_stored_route_is_beaten(monkeypatch):
    fixed = load_test_set(PLANE)
    driver = Knowing(fixed.instances, [optimum.order for optimum in fixed.optima])
    assert "beats" not in str(training.benchmark({"seer": driver}, PLANE, episodes=3))
    best = fixed.optima[1]
    fixed.optima[1] = type(best)(best.makespan * 1.01, best.order, False, best.lower_bound)
    monkeypatch.setattr(tasks, "load_test_set", lambda *_, **__: fixed)
    scores = training.benchmark({"seer": driver}, PLANE, episodes=3)
    assert scores.to_dict()["tasks"][PLANE]["policies"]["seer"]["beats_stored_route"] == [1]
    assert "seer beats the stored route in these episodes: 1." in str(scores)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--tasks", "OLTSP-Line-v0"], "task must be one of OLTSP-Flower-v0"),
        (["--policies", "replan,mrin"], "mrin can play none of the tasks"),
        (["--policies", "replna"], "policy must be one of"),
    ],
)
def test_the_benchmark_names_what_is_wrong_with_its_input(oltsp, flags, message):
    assert message in oltsp("benchmark", *flags, fails=True)


STALLING = """
import os, time
from pathlib import Path
from baselines.rivals.simple import Nearest

class Mine(Nearest):
    def reset(self, view):
        with open("resets", "a") as file:
            file.write(".")
        if "STALL" in os.environ and Path("resets").stat().st_size > 170:
            time.sleep(600)
        super().reset(view)
"""


@pytest.mark.parametrize("is_changed", [False, True])
def test_a_killed_run_resumes_unless_the_policy_has_changed(tmp_path, monkeypatch, is_changed):
    (tmp_path / "mine.py").write_text(STALLING)
    command = [sys.executable, "-B", "-c", "from training.cli import main; main()", "benchmark"]
    command += ["--policies", "mine.py:Mine", "--tasks", FLOWER, "--episodes", "200"]
    command += ["--workers", "1", "--json"]
    resets = tmp_path / "resets"
    resets.touch()
    monkeypatch.setenv("STALL", "1")
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while resets.stat().st_size <= 170 and process.poll() is None:
            time.sleep(0.1)
        process.kill()
    monkeypatch.delenv("STALL")
    resets.write_text("")
    if is_changed:
        (tmp_path / "mine.py").write_text(
            STALLING.replace("Nearest", "Replan").replace("simple", "classical")
        )
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    # A trial start, and either all chunks, or one saved chunk again and the one that is left.
    assert resets.stat().st_size == 1 + (200 if is_changed else 50 + 50)
    assert ("starts anew" in done.stderr) == is_changed
    whole = training.benchmark(
        make_policy("replan" if is_changed else "nearest"), FLOWER, episodes=200
    )
    [resumed] = json.loads(done.stdout)["tasks"][FLOWER]["policies"].values()
    assert resumed["mean_ratio"] == np.mean([row["ratio"] for row in whole.rows])


def test_one_label_for_two_tasks_is_refused(oltsp):
    tasks = f"A={FLOWER},A=OLTSP-Ring100-v0"
    assert "label 'A'" in oltsp("benchmark", "--policies", "nearest", "--tasks", tasks, fails=True)


def test_a_built_in_policys_saved_episodes_belong_to_one_test_set_file():
    chunk = Chunk("mine.npz", "second file", PolicySet.of("nearest"), 0, [], [])
    saved = ({"version": 2, "checksum": f"older code{name} file"} for name in ("first", "second"))
    assert [journal._is_of(record, chunk) for record in saved] == [False, True]
