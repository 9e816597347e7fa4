"""The user's own models and policies, from Python and from the command."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import training
from baselines import LASwagWrapper

RING = ["--env", "OLTSP-Ring-v0", "--n-requests", 4, "--episodes", 6]
SMALL = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}
EXAMPLES = Path(__file__).parents[2] / "examples"


def ring(**arguments):
    return gym.make("OLTSP-Ring-v0", n_requests=4, **arguments)


def test_a_report_is_what_the_command_prints_and_writes(oltsp, tmp_path):
    report = training.compare(["replan", "random"], ring(), episodes=6)
    words = "compare", *RING, "--policies", "replan,random", "--out"
    assert oltsp(*words, tmp_path / "rows.json") == report.to_dict()
    assert json.loads((tmp_path / "rows.json").read_text())["rows"] == report.rows
    assert oltsp(*words, tmp_path / "rows.csv", as_json=False) == f"{report}\n"
    written = pd.read_csv(tmp_path / "rows.csv").drop(columns="version")
    pd.testing.assert_frame_equal(written, pd.DataFrame(report.rows))
    assert "<td>replan</td>" in report._repr_html_()


@pytest.mark.parametrize("kind", [PPO, MaskablePPO, DQN])
def test_a_zip_plays_only_when_named_as_one(oltsp, tmp_path, kind):
    env = gym.wrappers.FlattenObservation(LASwagWrapper(ring(pairwise=False), observe=True))
    model = kind("MlpPolicy", env, **({"buffer_size": 9} if kind is DQN else SMALL))
    model.save(path := tmp_path / "model.zip")
    [row] = oltsp("compare", *RING, "--policies", f"sb3:{path}")["policies"].values()
    live = training.compare({"": model}, ring(), episodes=6).to_dict()["policies"][""]
    assert row == live | {"assumed_environment": True} != live
    assert f"sb3:{path}" in oltsp("compare", *RING, "--policies", path, fails=True)


def test_a_zip_without_its_statistics_is_refused(oltsp, tmp_path):
    model = PPO("MultiInputPolicy", VecNormalize(DummyVecEnv([ring])), **SMALL).learn(32)
    model.save(path := tmp_path / "model.zip")
    assert "VecNormalize" in oltsp("compare", *RING, "--policies", f"sb3:{path}", fails=True)


def test_an_equivariant_model_becomes_a_safe_checkpoint(tmp_path):
    model = MaskablePPO(training.EquivariantPolicy, ring(), **SMALL).learn(32)
    training.save_policy(model, tmp_path / "agent.safetensors")
    loaded = training.load_policy(tmp_path / "agent.safetensors").network.state_dict()
    assert all(loaded[key].equal(v) for key, v in model.policy.network.state_dict().items())
    with pytest.raises(ValueError, match="sb3:PATH"):
        training.save_policy(PPO("MultiInputPolicy", ring()), tmp_path / "other")


def test_a_module_gives_a_policy_as_a_class_an_object_or_a_function(oltsp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("own_policies.py").write_text(
        "import baselines, oltsp_env\n"
        "class Idle(baselines.Policy):\n    def decide(self, view): return oltsp_env.Move()\n"
        "idle = Idle()\n"
        "def make(): return Idle()\n"
        "def wait(observation): return 0\n"
    )
    names = "own_policies:Idle,own_policies:idle,own_policies.py:make,own_policies:wait"
    first, *others = oltsp("compare", *RING, "--policies", names, "--workers", 2)[
        "policies"
    ].values()
    assert others == [first, first, first | {"assumed_environment": True}]
    assert oltsp(
        "worst-case", *RING[:4], "--policy", "shield:own_policies:wait", "--evaluations", 1
    )
    assert "has no 'Busy'" in oltsp("compare", *RING, "--policies", "own_policies:Busy", fails=True)
    assert "no module absent" in oltsp("compare", *RING, "--policies", "absent:Idle", fails=True)


@pytest.mark.parametrize("package", ["training", "baselines"])
def test_a_file_that_hides_a_package_is_named(tmp_path, package):
    (tmp_path / f"{package}.py").write_text("")
    code = "import oltsp_env, training; training.compare"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert f"{package}.py hides oltsp's package" in done.stderr
    assert str(tmp_path) in done.stderr


@pytest.mark.parametrize(
    ("script", "words", "printed"),
    [
        ("train_and_compare", ["2048"], "to LA-SWAG"),
        ("plain_pytorch", ["512"], "to LA-SWAG"),
        ("live_day", ["1"], "to Replan"),
        ("shield_a_policy", ["50"], "proven 1.5"),
        ("own_predictor", [], "network: mean eta 0.1"),
        ("study_a_log", [], "Violations: 0"),
    ],
)
@pytest.mark.usefixtures("short_reports")
def test_the_examples_run(script, words, printed, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script, *words])
    runpy.run_path(str(EXAMPLES / f"{script}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out
