import math
import pickle
from functools import partial
from random import Random

import numpy as np
import pytest

import training
from baselines import make_policy, run
from baselines.rivals.classical import Replan
from benchmarks.replan_cases import replan_case
from benchmarks.simple_policies import OldestFirst
from benchmarks.worst import KNOWN, one_search
from oltsp_env import Instance, Line, load_instance
from oltsp_env.spaces.catalog import default_space
from tests import cases, judges
from training.evaluation.worst_cases.result import WorstCase
from training.evaluation.worst_cases.scoring import scored
from training.evaluation.worst_cases.search_space import SearchSpace
from training.evaluation.worst_cases.sizes import is_still_rising, worst_by_size
from training.evaluation.worst_cases.variation import Variation
from training.evaluation.worst_cases.walks import instance_of, walk_of

LINE = "OLTSP-Line-v0"
OPEN_TIGHT = Instance(Line(), [1.5], releases=[1.5], predictions=[-1], closed=False)


@pytest.mark.parametrize("case", [KNOWN[k] for k in (2, 3, 5, 9, 10, 11, 12, 13)], ids=str)
def test_the_search_reaches_the_known_ratio(case):
    *terms, known = case
    assert known - 0.005 <= one_search(*terms, seed=11) <= known + 1e-9


@cases.both_variants
@pytest.mark.parametrize("kind", ["line", "flower"])
def test_replan_does_ever_worse_on_the_cases_made_by_hand(kind, closed):
    for n in (3, 5, 8):
        one, m = replan_case(default_space(kind), closed, n), 2 ** (n - 1) - 1
        expected = (8 * n - 17) / (4 * n - 8) if closed else (10 * m + 3) / (4 * m + 3)
        assert run("replan", one).makespan / judges.optimum(one) == pytest.approx(expected, 1e-5)


def test_the_search_leaves_replans_plateau_and_says_that_it_is_still_rising():
    found = training.worst_case("replan", LINE, closed=False, max_eta=0, evaluations=3000)
    assert found.ratio == pytest.approx(found.makespan / judges.optimum(found.instance))
    assert list(found.by_size) == [1, 2, 3, 4, 5]
    assert (found.by_size[1], found.by_size[5]) == (pytest.approx(2), found.ratio)
    assert found.ratio > 2.3
    assert found.is_still_rising
    assert found.simplified().is_still_rising


def test_a_ratio_that_needs_few_requests_is_not_rising():
    found = training.worst_case("la-swag", LINE, max_eta=0, evaluations=200)
    assert (found.ratio, found.is_still_rising) == (pytest.approx(1.5), False)


@pytest.mark.parametrize(
    ("ratios", "is_rising"),
    [
        ([2, 2, 2.2, 2.3, 2.4], True),
        ([2, 2, 2.2, 2.3, 2.304], False),
        ([2, 2.4, 2, 2, 2.3], False),
        ([2] * 9 + [2.1, 2.1, 2.1], True),
        ([2] * 8 + [2.1] * 4, False),
        ([2], False),
    ],
)
def test_rising_means_a_gain_in_the_last_quarter_of_the_sizes(ratios, is_rising):
    assert is_still_rising(worst_by_size(enumerate(ratios, 1)), len(ratios)) is is_rising


def test_the_study_marks_a_ratio_that_is_still_rising():
    terms = {"episodes": 2, "tries": 1, "etas": [0, math.inf], "evaluations": 600, "n_requests": 5}
    study = training.smoothness({"oldest": OldestFirst(), "ours": "la-swag"}, LINE, **terms)
    marks = {
        name: [point["still_rising"] for point in found["worst_curve"]]
        for name, found in study.to_dict()["policies"].items()
    }
    assert (marks["oldest"], marks["ours"][0]) == ([True, True], False)
    assert f"{study.worst_by_size('oldest')[5]:.3f}+" in str(study)
    assert "oldest was still rising" in str(study)
    for figure in (study.figure(), study.consistency_figure()):
        assert figure.legends[0].get_texts()[-1].get_text() == "still rising with more requests"


@cases.every_kind
@cases.both_variants
def test_a_walk_never_overstates_the_ratio_and_keeps_to_its_line(kind, closed):
    [example] = cases.instances(kind, closed, 1)
    space = SearchSpace(example.space, closed)
    for is_on_line in (True, False):
        variation = Variation(space, Random(0), is_on_line)
        walks = [variation.drawn(4)]
        for _ in range(40):
            walks.append(variation.varied(walks[-1], space.radius, 0.1))
        for case in scored(Replan, walks, space):
            assert len(case.walk) == 4
            assert case.length >= judges.optimum(case.instance) * (1 - 1e-9)
            assert math.exp(case.score) <= run("replan", case.instance).ratio * (1 + 1e-9)
            assert space.is_on_line(case.instance.locations) or not is_on_line


@pytest.mark.filterwarnings("ignore:this agent was trained")
def test_a_network_scores_many_cases_at_once_as_it_does_each():
    space, build = SearchSpace(default_space("flower"), True), partial(make_policy, "pretrained")
    variation = Variation(space, Random(0), False)
    walks = [variation.drawn(2 + k % 4) for k in range(12)]
    alone = [scored(build, [walk], space)[0].score for walk in walks]
    assert [case.score for case in scored(build, walks, space)] == alone


def test_the_command_saves_and_explains_its_case(oltsp, tmp_path):
    words = ["worst-case", "--env", LINE, "--open", "--evaluations", 300, "--workers", 1]
    report = oltsp(
        *words, "--out", tmp_path / "worst.json", "--simplified", tmp_path / "plain.json"
    )
    for name, figures in (("worst", report), ("plain", report["simplified"])):
        replayed = run("la-swag", load_instance(tmp_path / f"{name}.json"))
        assert (replayed.ratio, replayed.eta) == (figures["ratio"], figures["eta"])
    assert (report["lower_bound"], report["below_lower_bound"]) == (2, False)
    text = oltsp("worst-case", tmp_path / "plain.json", "--evaluations", 1, as_json=False)
    assert f"= {report['simplified']['ratio']:.4f}" in text
    assert "The optimum" in text


@pytest.mark.parametrize("max_eta", [0, 0.05])
def test_the_search_breaks_a_policy_but_not_its_shield(max_eta):
    bare, shielded = (
        training.worst_case(name, "OLTSP-Ring-v0", max_eta=max_eta, evaluations=60)
        for name in ("random", "shield:random")
    )
    assert max(bare.eta, shielded.eta) <= max_eta
    assert shielded.ratio - 1e-9 <= 1.5 + 5 * shielded.eta
    assert bare.ratio > 1.5 + 5 * max_eta


@cases.every_kind
@cases.both_variants
def test_an_instance_is_the_walk_of_its_optimum(kind, closed):
    for one in cases.instances(kind, closed, 10, fewest=1):
        again = instance_of(walk_of(one), SearchSpace(one.space, closed))
        assert (again.locations == one.locations).all()
        assert (again.predictions == one.predictions).all()
        np.testing.assert_allclose(again.releases, one.releases, rtol=1e-12)


@cases.every_kind
def test_on_any_space_a_case_and_its_simplest_form_keep_to_the_limits(kind):
    [start] = cases.instances(kind, True, 1, most=3, fewest=3)
    limits = {"max_eta": 0.1, "max_time_error": 0.2, "evaluations": 15}
    found = training.worst_case("predict-replan", instances=start, **limits)
    plain = found.simplified()
    assert plain.ratio >= found.ratio - 0.005
    assert plain.instance.n <= found.instance.n
    for result in (found, plain):
        one = result.instance
        assert one.space == start.space
        assert result.eta <= 0.1 + 1e-12
        assert abs(one.predicted_releases - one.releases).max() <= 0.2 + 1e-12
        assert result.ratio == pytest.approx(
            run("predict-replan", one).makespan / judges.optimum(one)
        )


def test_given_instances_are_starting_points():
    easy = OPEN_TIGHT.replace(predictions=None)
    assert training.worst_case(instances=[easy, OPEN_TIGHT], evaluations=1).ratio == pytest.approx(
        8 / 3
    )
    assert training.worst_case(instances=OPEN_TIGHT, max_eta=0.5, evaluations=1).eta <= 0.5


def test_a_size_that_is_asked_for_is_kept():
    found = training.worst_case("ignore", LINE, n_requests=30, evaluations=4, max_eta=0)
    assert (found.instance.n, found.ratio > 2.4) == (30, True)


def test_a_case_loses_its_needless_requests_and_its_digits():
    scale = 0.3712
    far = 1.5003 * scale
    start = Instance(Line(), [far, 0, 0], [far, 0, 0.01], [-scale, 0, 0], closed=False)
    plain = training.worst_case(instances=start, evaluations=1).simplified()
    assert plain.instance == OPEN_TIGHT
    assert [
        line.split("  ")[-1].strip() for line in plain.explain().split("\n\n")[1].splitlines()[3:]
    ] == [
        "waits at 0",
        "drives to -1",
        "request 0 appears",
        "drives to 0",
        "drives to 1.5",
        "serves request 0",
    ]
    assert pickle.loads(pickle.dumps(plain)).ratio == plain.ratio


def test_a_tie_that_matters_keeps_a_small_epsilon():
    found = training.worst_case("ignore", LINE, max_eta=0, evaluations=400)
    plain = found.simplified()
    numbers = np.append(plain.instance.locations, plain.instance.releases)
    assert found.ratio - 0.005 <= plain.ratio < 2.5
    assert 0 < abs(numbers - numbers.round(1)).max() < 0.02
    assert (numbers == numbers.round(3)).all()


@pytest.mark.parametrize(
    ("env", "arguments", "bound"),
    [
        ("Line", {}, 1.5),
        ("Star", {"closed": False, "max_eta": 0}, (1 + 61**0.5) / 6),
        ("Ring", {"closed": False, "max_eta": 0.1}, 1.5),
        ("Euclidean", {"closed": False, "max_eta": math.inf}, 2),
        ("HalfLine", {}, None),
        ("Line", {"max_time_error": 0}, None),
    ],
)
def test_a_result_below_the_papers_lower_bound_is_marked(env, arguments, bound):
    terms = {"evaluations": 1, "n_requests": 1, **arguments}
    found = [training.worst_case("replan", f"OLTSP-{env}-v0", seed=k, **terms) for k in range(3)]
    found.append(WorstCase(Replan, OPEN_TIGHT.replace(releases=None), found[0]._search_space))
    assert {one.lower_bound for one in found} == {bound}
    assert (found[-1].ratio, found[-1].is_below_lower_bound) == (1, bound is not None)
    assert not max(found, key=lambda one: one.ratio).is_below_lower_bound


def test_an_unknown_finish_is_refused():
    with pytest.raises(ValueError, match="finish must be true, false or 'exact'"):
        make_policy("replan:finish=best")
