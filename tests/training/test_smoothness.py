import csv
import json
import math

import numpy as np
import pytest

import training
from baselines import LASwag, Policy, Shield, as_policy, make_policy, run
from baselines.la_swag import bounds
from baselines.rivals.simple import Nearest
from oltsp_env import Graph, Instance, Line, Move, load_instance
from oltsp_env.files import replacing
from training.evaluation.smoothness.curves import break_even, slope
from training.storage.files import write_csv

STUDY = ["smoothness", "--env", "OLTSP-Star-v0", "--n-requests", 4, "--episodes", 8, "--tries", 2]
STUDY += ["--evaluations", 20]


@pytest.mark.usefixtures("short_reports")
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


BRIEF = {"n_requests": 3, "episodes": 3, "tries": 1, "evaluations": 10}


@pytest.mark.usefixtures("short_reports")
def test_a_predictor_shows_its_stages_of_training_among_several_as_it_does_alone(tmp_path):
    plane, saved = "OLTSP-Euclidean-v0", tmp_path / "saved.safetensors"
    trained = training.train_predictor(plane, steps=12, train_rows=200, n_requests=3, out=saved)
    alone = training.smoothness("la-swag", plane, predictor=trained, etas=[0], **BRIEF)
    several = training.smoothness("la-swag", plane, predictors=[trained, saved], etas=[0], **BRIEF)
    stages = alone.curve("la-swag", "learned")
    steps = [one.label.split()[1] for one in stages]
    assert len(steps) > 2
    found = several.findings("la-swag")["predictors"]
    assert list(found) == ["saved", "saved 2"]
    for name in found:
        own = [one for one in several.series if one.predictor == name]
        assert [one.label for one in own] == [*(f"{name} at step {k}" for k in steps[:-1]), name]
        assert [one.mean_eta for one in own] == pytest.approx([one.mean_eta for one in stages])
        assert found[name]["mean_ratio"] == pytest.approx(stages[-1].mean_ratio)
    drawn = [line for line in several.figure().axes[0].lines if line.get_markersize() == 2]
    assert [len(line.get_xdata()) for line in drawn] == [len(steps) - 1] * 2
    assert drawn[0].get_marker() != drawn[1].get_marker()


def test_the_worst_curve_rises_as_fast_as_the_known_hard_case():
    study = training.smoothness(
        env="OLTSP-Flower-v0", n_requests=5, episodes=2, tries=1, etas=[0.2, 0, 0.1]
    )
    found = study.to_dict()["policies"]["la-swag"]
    assert [point["max_eta"] for point in found["worst_curve"]] == [0, 0.1, 0.2]
    for point, searched in zip(found["worst_curve"], found["searched"], strict=True):
        eta = point["max_eta"]
        assert 1.499 + 3 * eta <= searched["ratio"] <= point["ratio"] <= 1.5 + 5 * eta + 1e-9
        replayed = run(LASwag(), Instance.from_dict(searched["instance"]))
        assert replayed.ratio == searched["ratio"]
        assert replayed.eta <= eta
    assert found["worst_slope"] >= 2.99
    assert (found["consistency"], found["robustness"]) == (pytest.approx(1.5), None)
    with pytest.raises(ValueError, match=r"both 0 and math\.inf"):
        study.consistency_figure()


def test_every_policy_plays_what_was_found_for_any(tmp_path):
    names = ["la-swag", "swag", "replan", "ignore", "la-swag:theta=0.3"]
    study = training.smoothness(names, "OLTSP-Line-v0", closed=False, **BRIEF)
    found = [one for curve in study.searched.values() for one in curve]
    for name in names:
        curve = study.worst_curve(name)
        assert [ratio for _, ratio in curve] == sorted(ratio for _, ratio in curve)
        for one in found:
            assert dict(curve)[one.max_eta] >= run(name, one.instance).ratio
        summary = study.findings(name)
        assert [(0, summary["consistency"]), (math.inf, summary["robustness"])] == curve[::4]
    study.save(tmp_path)
    assert (tmp_path / "consistency.pdf").read_bytes().startswith(b"%PDF")


def test_a_search_that_falls_short_of_a_lower_bound_says_so():
    class WaitsAtThePrediction(Policy):
        """It is optimal on one request that is predicted exactly, however good the search."""

        def decide(self, view):
            return Move(view.space.origin if view.served.all() else view.predictions[0])

    terms = BRIEF | {"n_requests": 1, "etas": [0]}
    study = training.smoothness(WaitsAtThePrediction(), "OLTSP-Line-v0", **terms)
    [point] = study.findings(study.policies[0])["worst_curve"]
    assert point["ratio"] < 1.49
    assert (point["lower_bound"], point["below_lower_bound"]) == (1.5, True)
    assert "not yet at its worst case" in str(study)


def test_beating_replan_rests_on_an_interval():
    terms = {"tries": 1, "evaluations": 1, "etas": [0], "n_requests": 6}
    few, many = (training.smoothness(env="OLTSP-HalfLine-v0", episodes=n, **terms) for n in (2, 40))
    lucky, sure = few.findings("la-swag"), many.findings("la-swag")
    assert (lucky["break_even_eta"] != 0, lucky["break_even_eta_ci95"][0]) == (True, 0)
    assert "not clearly" in str(few)
    assert 0 < sure["break_even_eta_ci95"][0] < sure["break_even_eta"]
    assert f"up to η = {sure['break_even_eta_ci95'][0]:.2f}" in str(many)


class Boastful(Nearest):
    def guarantee(self, instance, eta):
        return 1.0


def test_no_violations_are_claimed_where_no_bound_was_checked():
    text = str(training.smoothness("nearest", "OLTSP-Line-v0", **BRIEF))
    assert "Violations" not in text
    assert "none was checked" in text
    study = training.smoothness(["nearest", "la-swag"], "OLTSP-Line-v0", **BRIEF)
    checked = study.findings("la-swag")["bounds_checked"]
    assert checked > sum(row["policy"] == "la-swag" for row in study.rows)
    assert f"Violations: 0. The proven bound of la-swag was checked in {checked} " in str(study)
    assert "No bound was checked for nearest." in str(study)


def test_a_wrapper_keeps_a_claim_or_says_that_it_drops_it():
    policies = {"finished": as_policy(Boastful(), finish=True), "shielded": Shield(Boastful())}
    study = training.smoothness(policies, "OLTSP-Line-v0", **BRIEF)
    assert {name for name, _ in study.violations} == {"finished"}
    assert "shielded wraps a policy whose own bound it drops" in str(study)
    terms = BRIEF | {"n_requests": 11, "episodes": 1}
    study = training.smoothness(policies, "OLTSP-Euclidean-v0", **terms)
    assert "finished wraps a policy whose own bound it drops" in str(study)


def test_a_forced_finish_has_no_bound():
    study = training.smoothness(make_policy("la-swag"), "OLTSP-Line-v0", step_limit=1, **BRIEF)
    assert {row["bound"] for row in study.rows if row["forced_finish"]} == {None}


def test_an_error_on_the_line_costs_three_times_over():
    instance = Instance(Line(), [1, -8], releases=[0, 10], predictions=[2, -8], closed=False)
    policy = LASwag()
    result = run(policy, instance)
    assert (policy.start_time, result.makespan, result.eta, result.ratio) == (6, 18, 0.1, 1.8)


@pytest.mark.parametrize("gap", [1, 0.001])
def test_the_slope_of_five_is_tight_on_a_general_graph(gap):
    edges = [(0, 1, 9), (1, 2, 10), (2, 3, 10), (3, 0, 11), (0, 2, 10), (1, 3, 15 - gap)]
    a, b, c, home = [0, 9], [1, 10], [2, 10], [0, 0]
    instance = Instance(Graph(edges), [a, b, c, home], [9, 19, 29, 40], [[5, 2], b, c, home])
    for oracle in ("all", "general"):
        result = run(LASwag(oracle), instance)
        assert (result.eta, result.makespan) == pytest.approx((0.05, 70 - 1.5 * gap))
        assert result.ratio == pytest.approx(1.5 + 5 * 0.05 - 1.5 * gap / 40)


def test_a_curve_gives_its_break_even_point_and_its_slope():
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
