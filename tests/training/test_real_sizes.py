"""The commands past the exact methods."""

import json

import pytest

import training
from oltsp_env import Euclidean, Instance
from tests import cases
from training.evaluation.playing.outcomes import Play, judge

PLANE = ["--env", "OLTSP-Euclidean-v0", "--n-requests", 24, "--horizon", 4, "--workers", 1]


def test_policies_share_the_best_route_that_any_of_them_found():
    def played(makespan):
        return [Play(makespan, 0, 0, None, False, False, False)]

    [good], [bad] = judge([played(10), played(15)], [(8, 11)])
    assert (good.ratio, bad.ratio, bad.ratio_at_most, bad.exact) == (1, 1.5, 15 / 8, False)


def test_a_large_comparison_is_paired_and_says_what_is_unproven():
    names = ["replan", "planner", "shield:planner"]
    report = training.compare(names, "OLTSP-Euclidean-v0", n_requests=70, horizon=7, episodes=3)
    rows = report.to_dict()["policies"]
    assert [row["rests_on_search"] for row in rows.values()] == [True, False, True]
    assert rows["planner"]["difference_to_replan"]["mean"] < 0
    assert rows["planner"]["difference_to_la_swag"]["mean"] < 0
    low, high = rows["planner"]["mean_ratio_interval"]
    assert 1 <= rows["planner"]["mean_ratio"] == low < high
    assert "ratio to best known" in str(report)
    assert len({(row["episode"], row["best_known"]) for row in report.rows}) == 3


def test_a_study_takes_large_instances_and_claims_no_unproven_bound(oltsp, tmp_path):
    report = oltsp(
        "smoothness", *PLANE, "--episodes", 1, "--tries", 1, "--evaluations", 5, "--out", tmp_path
    )
    assert report["episodes"] == 1
    assert {(one["bound"], one["rests_on_search"]) for one in report["points"]} == {(None, True)}
    noisy = next(point for point in report["points"] if point["predictor"] == "noise 0.1")
    assert noisy["eta"] == pytest.approx(0.1)


def test_the_search_for_worst_cases_takes_large_instances(oltsp, monkeypatch):
    monkeypatch.setattr("training.evaluation.worst_cases.search._RUNS", 1)
    flags = "--env", "OLTSP-Euclidean-v0", "--n-requests", 24, "--max-eta", 0.1, "--evaluations", 3
    report = oltsp("worst-case", *flags, "--policy", "nearest")
    assert len(report["instance"]["requests"]) == 24
    assert report["eta"] <= 0.1
    assert report["ratio"] > 1.5


def test_a_predictor_learns_from_a_log_of_large_instances(oltsp, tmp_path):
    log = tmp_path / "log.csv"
    rows = (f"{t},{t % 7},{t * t % 11},s{t % 7}\n" for t in range(150))
    log.write_text("t,x,y,shop\n" + "".join(rows))
    flags = log, "--time", "t", "--xy", "x,y", "--context", "shop", "--rows", 22, "--steps", 50
    report = oltsp("train-predictor", *flags, "--train-share", 0.706, "--out", tmp_path / "p")
    assert report["eta"]["learned"] < report["eta"]["untrained"]


def test_a_refusal_names_the_policy_the_episode_and_the_remedy(oltsp, tmp_path):
    for n in (3, 2001):
        (tmp_path / f"{n}.json").write_text(
            json.dumps(Instance(Euclidean(), [[1, 1]] * n).to_dict())
        )
    files = tmp_path / "3.json", tmp_path / "2001.json"
    message = oltsp("compare", *files, "--policies", "replan,planner", fails=True)
    assert "planner cannot play episode 1: the planner is limited to 2,000 requests" in message
    assert "--first" in message


@cases.needs_data
def test_a_whole_solomon_file_is_played_with_ratios_near_one(oltsp):
    names = "la-swag,replan,planner,shield:planner"
    rows = oltsp("compare", cases.DATA / "solomon" / "R101.txt", "--policies", names)["policies"]
    assert all(1 <= row["mean_ratio"] < 1.5 for row in rows.values())
