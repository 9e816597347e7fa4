"""From a result to a paper: labels, tables, figures and pictures."""

import json
import pickle
import re
from functools import partial
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from scipy import stats

import baselines
import training
from baselines.playing.result import traces_of
from oltsp_env import Euclidean, Instance, Line, Move, load_test_set
from oltsp_env.rendering.still import still_of
from training.evaluation.playing.labels import labelled
from training.evaluation.reports.escaping import in_latex, in_markdown

FLOWER = "OLTSP-Flower-v0"
HOSTILE = "</script><b>[x](y)|a_b & 5% \\input"


class Patient(baselines.Policy):
    def __init__(self, until=0.0, unused=1):
        self.until, self.unused = until, unused

    def decide(self, view):
        return Move(until=self.until)


def test_objects_are_labelled_by_what_tells_them_apart():
    sweep = [Patient(np.float64(0.5)), Patient(1), Patient(1), baselines.LASwag()]
    sweep += [baselines.Planner(seed=seed) for seed in (1, 2)]
    sweep += [partial(max, default=k) for k in (1, 2)]
    assert list(labelled(sweep)) == [
        *("Patient(until=0.5)", "Patient(until=1)", "Patient(until=1) 2", "LASwag"),
        *("Planner(seed=1)", "Planner(seed=2)", "max(default=1)", "max(default=2)"),
    ]


def test_a_users_name_takes_parameters(tmp_path):
    (tmp_path / "tuned.py").write_text(
        "import baselines, oltsp_env\n"
        "class Late(baselines.Policy):\n    def __init__(self, until): self.until = until\n"
        "    def decide(self, view):\n"
        "        return oltsp_env.Move([view.has_come(self.until) * 1.0], self.until)\n"
        "def make(until=2): return Late(until)\n"
        "def act(seen, action=0): return action\n"
    )
    name, instance = f"{tmp_path}/tuned.py:", Instance(Line(), [1], [0.5], closed=False)
    for ending, makespan in {"Late:until=3": 4, "make:until=4": 5, "act:action=2": 1}.items():
        assert baselines.run(name + ending, instance).makespan == makespan
    for ending, cause in {"Late": "needs parameters", "make:till=1": "these apply: until"}.items():
        with pytest.raises(ValueError, match=cause):
            baselines.make_policy(name + ending)


@pytest.mark.parametrize("score", [training.compare, training.benchmark])
def test_training_seeds_make_one_row_with_an_interval_over_them(score):
    policies = {"mine": [Patient(until) for until in (3, 4, 6)], "other": "nearest"}
    report = score(policies, FLOWER, episodes=6, against="other")
    ratios = np.reshape([row["ratio"] for row in report.rows], (4, 6)).mean(axis=1)
    found = report.to_dict()
    rows = (found["tasks"][FLOWER] if "tasks" in found else found)["policies"]
    assert list(rows) == ["mine", "other"]
    assert rows["mine"]["seeds_ci95"] == pytest.approx(
        stats.ttest_1samp(ratios[:3], 0).confidence_interval()
    )
    wanted = stats.ttest_1samp(ratios[:3] - ratios[3], 0).confidence_interval()
    assert rows["mine"]["difference_to_against"]["seeds_ci95"] == pytest.approx(wanted)
    assert "to other" in str(report)
    with pytest.raises(ValueError, match="against must be one of mine, other"):
        score(policies, FLOWER, against="mine #1")


def test_escaping_keeps_a_label_plain_text_in_latex_and_markdown():
    assert in_latex("a_b & 5% \\x [1] -2 η") == r"a\_b \& 5\% \textbackslash{}x {[}1{]} $-$2 $\eta$"
    assert in_markdown("<b>[x](y)|*a*\n[1, 2]") == r"&lt;b&gt;[x]\(y)\|\*a\* [1, 2]"


@pytest.mark.parametrize("kind", ["compare", "benchmark", "smoothness"])
def test_every_report_saves_in_every_format(kind, tmp_path):
    quick = {"tries": 1, "evaluations": 1, "n_requests": 2} if kind == "smoothness" else {}
    report = getattr(training, kind)({HOSTILE: "nearest"}, FLOWER, episodes=2, **quick)
    starts = {"tex": b"\\par{", "html": b"<!DOCTYPE", "png": b"\x89PNG", "json": b"{"}
    for ending in (*starts, "md", "csv"):
        report.save(path := tmp_path / f"report.{ending}")
        assert path.read_bytes().startswith(starts.get(ending, b""))
        assert (HOSTILE.encode() in path.read_bytes()) == (ending == "csv")
    with pytest.raises(ValueError, match=r"must be one of \.csv"):
        report.save(tmp_path / "report.docx")


def test_the_worst_row_leads_to_its_instance_and_its_picture(tmp_path):
    policy = Patient(1)
    report = training.compare({HOSTILE: "random", "mine": policy}, FLOWER, episodes=8, seed=2)
    worst = max(report.rows[:8], key=lambda row: row["ratio"])
    is_worst = [report.instance(k) == report.instance("worst") for k in range(8)]
    assert is_worst == [k == worst["episode"] for k in range(8)]
    report.render("worst", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    [route, *_] = json.loads(re.search(r"const data = (.*);", page)[1])["routes"]
    assert (route["title"], route["times"][-1]) == (
        f"{HOSTILE}: ratio {worst['ratio']:.2f}",
        worst["makespan"],
    )
    assert page.count("</script>") == 1
    assert not re.search(r"\b(src|href)=", page)
    assert pickle.loads(pickle.dumps(report)).rows == report.rows
    policy.until = 50
    with pytest.raises(ValueError, match="mine has changed since the report"):
        report.render(0)
    with pytest.raises(ValueError, match="between 0 and 7"):
        report.instance(8)


def test_the_command_draws_any_episode_of_a_task_or_a_log(oltsp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def releases_drawn(*words):
        oltsp("render", *words, "--policies", "nearest", "--out", "page.html")
        return json.loads(
            re.search(r"const data = (.*);", Path("page.html").read_text("utf-8"))[1]
        )["releases"]

    wanted = load_test_set(FLOWER).instances[3].releases.tolist()
    assert releases_drawn("--task", FLOWER, "--episode", 3) == wanted
    Path("log.csv").write_text("who,t,x,y\na,0,1,0\nb,1,0,1\nb,8,5,0\n")
    log = "log.csv", "--time", "t", "--xy", "x,y", "--episode", "who"
    for episode in (1, "worst"):
        assert sorted(releases_drawn(*log, "--episode", episode)) == [0, 7]


def test_a_legend_holds_only_what_is_drawn():
    def legend_of(instance):
        figure = still_of(traces_of({"": baselines.run("nearest", instance)}))
        return {text.get_text() for text in figure.legends[0].get_texts()}

    plain = Instance(Euclidean(), [[1, 0]])
    assert legend_of(plain.replace(releases=[5], predictions=[[0, 1]])) - legend_of(plain) == {
        "predicted",
        "server waits",
    }


def test_a_study_names_its_predictors_and_draws_only_the_bounds_that_apply():
    def halfway(rng, batch):
        return batch.locations / 2

    given = {"n_requests": 2, "episodes": 3, "tries": 1, "evaluations": 1}
    study = training.smoothness(
        ["la-swag", "nearest"], "OLTSP-Line-v0", predictors=[halfway, "random"], **given
    )
    assert list(study.to_dict()["policies"]["nearest"]["predictors"]) == ["halfway", "random"]
    assert "halfway" in str(study)
    assert list(study.bounds) == ["la-swag"]
    points = [point for name in study.policies for point in study.findings(name)["worst_curve"]]
    expected = ["la-swag", "nearest", "adversary's errors", "halfway", "random", "proven bound"]
    if any(point["still_rising"] for point in points):
        expected.append("still rising with more requests")
    assert [text.get_text() for text in study.figure().legends[0].get_texts()] == expected


def test_the_tutorial_notebook_runs_and_shows_pictures(tmp_path):
    notebook = nbformat.read(Path(__file__).parents[2] / "examples" / "tutorial.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) >= 4
    assert "Warning" not in "".join(output.get("text", "") for output in outputs)
