import csv
import json

import numpy as np
import pytest

from baselines import LASwag, run
from baselines.la_swag import bounds
from oltsp_env import load_instance
from training.evaluation.study import break_even, slope
from training.files import replacing, write_csv

STUDY = ["smoothness", "--env", "OLTSP-Star-v0", "--n-requests", 4, "--episodes", 8, "--tries", 2]


def test_the_study_writes_every_episode_and_a_figure(oltsp, tmp_path):
    predictor = tmp_path / "predictor"
    oltsp("train-predictor", *STUDY[1:5], "--steps", 200, "--out", predictor)
    report = oltsp(*STUDY, "--predictor", predictor, "--out", tmp_path)
    points = report["points"]
    assert {point["predictor"].split()[0] for point in points} == {"noise", "learned", "adversary"}
    assert report["violations"] == 0
    for point in points:
        assert point["ratio"] <= point["bound"] == min(1.5 + 5 * point["eta"], 2.5)
    assert np.mean([point["eta"] < 0.25 for point in points]) > 0.5
    assert json.loads((tmp_path / "smoothness.json").read_text()) == report
    with (tmp_path / "smoothness.csv").open() as file:
        assert [float(row["ratio"]) for row in csv.DictReader(file)] == [p["ratio"] for p in points]
    assert (tmp_path / "smoothness.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "smoothness.pdf").read_bytes().startswith(b"%PDF")


def test_a_violation_is_saved_and_fails_the_command(oltsp, tmp_path, monkeypatch):
    monkeypatch.setattr(bounds, "CONSISTENCY", 1.0)
    assert "broke a proven bound" in oltsp(*STUDY, "--workers", 1, "--out", tmp_path, fails=True)
    result = run(LASwag(), load_instance(tmp_path / "violation-1.json"))
    assert result.ratio > 1 + 5 * result.eta


def test_reading_a_curve():
    curve = [(0.0, 1.0), (0.1, 1.1), (0.2, 1.2), (1.0, 1.3)]
    assert [break_even(curve, level) for level in (0.9, 1.15, 2)] == [0, pytest.approx(0.15), None]
    assert slope(curve) == pytest.approx(1)


def test_text_stays_text_in_a_csv(tmp_path):
    write_csv(tmp_path / "a.csv", [{"name": "=1+1", "value": -1}])
    assert (tmp_path / "a.csv").read_text().splitlines()[1] == "'=1+1,-1"


def test_an_interrupted_write_spares_the_old_file(tmp_path):
    def interrupted(path):
        with replacing(path) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "a.txt").write_text("good")
    with pytest.raises(KeyboardInterrupt):
        interrupted(tmp_path / "a.txt")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["good"]
