"""Several training seeds as one row, and a benchmark as one table."""

from pathlib import Path

import numpy as np
import pytest

import training
from benchmarks.coverage import coverage

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
PLANE, FLOWER = "OLTSP-Euclidean-v0", "OLTSP-Flower-v0"
SEEDS = ["nearest", "replan", "ignore"]


def summaries(policies, **named):
    return training.compare(policies, PLANE, episodes=6, **named).to_dict()["policies"]


@pytest.mark.parametrize(
    ("seeds", "episodes", "share"), [(3, 20, 0.05), (3, 200, 0.95), (10, 20, 0.5), (5, 200, 0.05)]
)
def test_the_interval_covers_the_truth_whichever_doubt_is_larger(seeds, episodes, share):
    mean, difference, seeds_alone = coverage(
        seeds, episodes, share, 1, 1500, np.random.default_rng(0)
    )
    assert 0.93 <= mean <= 0.98
    assert 0.93 <= difference <= 0.98
    assert (seeds_alone < 0.9) == (share < 0.9)


def test_a_group_of_equals_has_the_interval_of_one_of_them():
    found = summaries({"one": "nearest", "group": ["nearest"] * 3})
    assert found["group"]["ci95"] == pytest.approx(found["one"]["ci95"])
    assert found["group"]["seeds_ci95"] == pytest.approx([found["one"]["mean_ratio"]] * 2)
    for key in ("difference_to_la_swag", "wait_difference_to_la_swag"):
        assert found["group"][key]["ci95"] == pytest.approx(found["one"][key]["ci95"])


def test_a_difference_to_a_group_keeps_that_groups_doubt():
    one = summaries({"one": "smart-start", "group": SEEDS}, against="group")
    other = summaries({"one": "smart-start", "group": SEEDS}, against="one")
    low, high = other["group"]["difference_to_against"]["ci95"]
    assert one["one"]["difference_to_against"]["ci95"] == pytest.approx([-high, -low])
    assert one["group"]["difference_to_against"]["ci95"] == [0, 0]


def test_a_study_gives_a_group_its_mean_and_its_worst_members_cases():
    short = {"episodes": 5, "tries": 1, "evaluations": 5, "n_requests": 3}
    study = training.smoothness({"group": SEEDS}, PLANE, **short)
    [found] = study.to_dict()["policies"].values()
    each = training.smoothness(SEEDS, PLANE, **short).to_dict()["policies"].values()
    key = "mean_ratio_at_eta_0"
    assert found[key] == pytest.approx(np.mean([one[key] for one in each]))
    assert found["robustness"] == pytest.approx(max(one["robustness"] for one in each))
    compared = training.compare({"group": SEEDS}, PLANE, episodes=5, n_requests=3, noise=0)
    assert found[f"{key}_ci95"] == pytest.approx(compared.to_dict()["policies"]["group"]["ci95"])
    assert {row["policy"] for row in study.rows} == {"group #1", "group #2", "group #3"}
    study.save("study")
    assert Path("study/smoothness.png").is_file()


def test_a_benchmark_is_one_table_with_the_best_of_each_task_in_bold(oltsp):
    tasks = {"small": FLOWER, "large": "OLTSP-Flower30-v0"}
    scores = training.benchmark(["nearest", "replan"], tasks, episodes=4, out="table.md")
    head, _, *rows = Path("table.md").read_text().split("\n\n")[0].splitlines()
    assert head == "| policy | small | large |"
    for column, task in enumerate(tasks, 2):
        found = scores.to_dict()["tasks"][task]["policies"].values()
        best = min(one["mean_ratio"] for one in found)
        for row, one in zip(rows, found, strict=True):
            cell = f"{one['mean_ratio']:.3f} ± {one['ci95'][1] - one['mean_ratio']:.3f}"
            assert row.split("|")[column].strip() == (
                f"**{cell}**" if one["mean_ratio"] == best else cell
            )
    assert "Mean ratio to the optimum," in Path("table.md").read_text()
    assert scores.instance("small", 0) == scores.instance(FLOWER, 0)
    found = oltsp(
        "benchmark", "--policies", "nearest", "--tasks", f"small={FLOWER}", "--episodes", 1
    )
    assert found["task_ids"] == {"small": FLOWER}


def test_all_eight_tasks_fit_one_latex_table():
    training.benchmark({"shield:pretrained": "nearest"}, episodes=2, out="table.tex")
    assert Path("table.tex").read_text().count(r"\begin{tabular}") == 1
