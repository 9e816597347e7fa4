"""What commit dbc441f computed and stored. It wrote every file in the folder of that name."""

import json
import shutil
from pathlib import Path

import pytest

from oltsp_env import load_instance
from tests.released import sample

HERE = Path(__file__).with_name("dbc441f")
PINNED = json.loads((HERE / "sample.json").read_text())
RING = ["--env", "OLTSP-Ring-v0", "--n-requests", 4]


@pytest.mark.parametrize("name", sample.SETTINGS)
def test_seeds_keep_their_instances_optima_and_routes(name):
    for row, pinned in zip(sample.record(*sample.SETTINGS[name]), PINNED[name], strict=True):
        assert row.keys() == pinned.keys()
        for key in pinned:
            assert row[key] == pytest.approx(pinned[key], rel=1e-11), key


def test_an_instance_opens_whole():
    path = HERE / "instance.json"
    assert load_instance(path).to_dict() == json.loads(path.read_text())


def test_an_agent_plays_as_it_did(oltsp):
    path = str(HERE / "policy.safetensors")
    report = oltsp("compare", *RING, "--episodes", 20, "--policies", path)
    assert report["policies"][path]["mean_ratio"] == pytest.approx(1.2804118557624096)


def test_an_unfinished_run_resumes(oltsp, tmp_path):
    shutil.copy(HERE / "unfinished.safetensors.resume", tmp_path)
    flags = "--steps", 40960, "--width", 6, "--rounds", 1
    report = oltsp("train-policy", *RING, *flags, "--out", tmp_path / "unfinished.safetensors")
    assert 0 < report["resumed_from"] < report["steps"] == 40960


def test_a_predictor_predicts_as_it_did(oltsp):
    flags = "--env", "OLTSP-Euclidean-v0", "--n-requests", 3, "--episodes", 20
    report = oltsp("compare", *flags, "--predictor", HERE / "predictor.safetensors")
    assert report["mean_eta"] == pytest.approx(0.4482116807315135, rel=1e-5)


def test_a_study_keeps_its_keys_columns_and_points(oltsp, tmp_path):
    stored = json.loads((HERE / "smoothness.json").read_text())
    report = oltsp(*stored["command"].split()[1:], "--evaluations", 20, "--out", tmp_path)
    assert stored.keys() <= report.keys()
    assert stored["policies"]["la-swag"].keys() <= report["policies"]["la-swag"].keys()
    assert stored["points"]
    for then, now in zip(stored["points"], report["points"][: len(stored["points"])], strict=True):
        assert {key: now[key] for key in then} == pytest.approx(then)
    old, new = ((f / "smoothness.csv").read_text().splitlines()[0] for f in (HERE, tmp_path))
    assert new.startswith(old)
