import json
import os
import signal
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import psutil
import pytest
from scipy import stats

from baselines import make_policy, run
from oltsp_env import Instance, Line
from training.cli import main

FLOWER = ["--env", "OLTSP-Flower-v0"]


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "line.json"
    path.write_text(json.dumps(Instance(Line(), [2, -1, 9], [0, 6, 0]).to_dict()))
    return path


def test_solve_prints_the_optimum_of_a_file(oltsp, file):
    report = oltsp("solve", file, "--first", 2, "--open")
    assert report == {"makespan": 6, "order": [0, 1], "exact": True, "lower_bound": 6}
    assert "20" in oltsp("solve", file, as_json=False)


def test_compare_reports_what_the_environments_instances_give(oltsp):
    env, ratios = gym.make("OLTSP-Flower-v0", n_requests=5, noise=0.1), []
    for episode in range(30):
        env.reset(seed=None if episode else 7)
        instance = env.unwrapped.instance
        ratios.append([run(make_policy(name), instance).ratio for name in ("replan", "la-swag")])
    ours, theirs = np.array(ratios).T
    flags = [*FLOWER, "--n-requests", 5, "--noise", 0.1, "--episodes", 30, "--seed", 7]
    row = oltsp("compare", *flags, "--policies", "replan")["policies"]["replan"]
    assert (row["mean_ratio"], row["max_ratio"]) == pytest.approx((ours.mean(), ours.max()))
    assert row["ci95"] == pytest.approx(stats.ttest_1samp(ours, 0).confidence_interval())
    paired = stats.ttest_rel(ours, theirs).confidence_interval()
    assert row["difference_to_la_swag"]["ci95"] == pytest.approx(paired)


def test_compare_gives_the_same_numbers_for_any_count_of_workers(oltsp):
    words = ["compare", *FLOWER, "--n-requests", "2-4", "--episodes", 250, "--policies", "random"]
    assert oltsp(*words, "--workers", 1) == oltsp(*words, "--workers", 2)


def test_a_file_is_not_repeated_to_fake_an_interval(oltsp, file):
    report = oltsp("compare", file, "--episodes", 50)
    assert (report["episodes"], report["policies"]["replan"]["ci95"]) == (1, None)
    assert "la-swag" in oltsp("compare", file, as_json=False)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["compare", "--env", "OLTSP-Moon-v0"], "OLTSP-Moon-v0"),
        (["compare", *FLOWER, "--policies", "best"], "'best'"),
        (["compare", *FLOWER, "--noise", "nan"], "noise must be a finite number, got nan"),
        (["compare", *FLOWER, "--petals", "1,-2"], "petals[1] must be at least 0, got -2"),
        (["compare"], "--env"),
        (["worst-case", *FLOWER, "--predictor", "perfect"], "--predictor does not apply"),
        (["train-predictor", *FLOWER, "--space", "random", "--out", "unused"], "one space"),
        (["solve", "missing.json"], "missing.json"),
    ],
)
def test_bad_input_is_one_line(oltsp, words, message):
    assert message in oltsp(*words, fails=True)


def test_a_short_run_learns_to_beat_random_actions(oltsp, tmp_path):
    agent = tmp_path / "new" / "agent.safetensors"
    assert oltsp("train-policy", *FLOWER, "--steps", 16384, "--out", agent)["steps"] == 16384
    rows = oltsp("compare", *FLOWER, "--policies", f"{agent},random", "--episodes", 50)["policies"]
    assert rows[str(agent)]["mean_ratio"] < 1.5 < rows["random"]["mean_ratio"]


def test_first_keeps_a_logs_earliest_rows(oltsp, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("t,x,y\n" + "".join(f"{t},{t},0\n" for t in reversed(range(12))))
    flags = "--time", "t", "--xy", "x,y", "--origin", "0,0", "--first", 3
    assert oltsp("solve", log, *flags)["makespan"] == 4


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_any_console_can_show_a_report(encoding, file):
    command = [sys.executable, "-c", "from training.cli import main; main()", "compare", file]
    command += ["--workers", "1"]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert "Mean eta" in done.stdout.decode(encoding) or "Mean η" in done.stdout.decode()


def test_every_help_text_is_ascii(oltsp):
    assert all(oltsp(name, "--help", as_json=False).isascii() for name in main.commands)


def test_ctrl_c_ends_the_workers_without_a_word_from_them():
    words = "compare", *FLOWER, "--policies", "planner", "--episodes", "3000", "--workers", "2"
    code = "import signal; signal.signal(2, signal.default_int_handler)\n"
    command = [sys.executable, "-c", code + "from training.cli import main; main()", *words]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        while process.poll() is None and len(psutil.Process(process.pid).children()) < 4:
            time.sleep(0.05)
        time.sleep(0.5)
        os.killpg(process.pid, signal.SIGINT)
        lines = process.communicate()[1].splitlines()
    assert [line for line in lines if line and not line.startswith(("Playing", "oltsp:"))] == [
        "Aborted!"
    ]
