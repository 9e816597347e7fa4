"""A user's model as a predictor, the field, predictions that help, and a user's error measure."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

import training
from baselines import run
from oltsp_env import Instance, Line, prediction_error, read_log
from oltsp_env.generators.batch import Batch
from tests import cases, towns
from training.predictors.helpful import PULLS_SHAPE, HelpfulPredictions, pulled, shrinking

PLANE, FIELD = "OLTSP-Euclidean-v0", {"locations": "field", "train_rows": 2000}
pytestmark = pytest.mark.usefixtures("short_reports")


def network(features=6, outputs=2):
    torch.manual_seed(0)
    layers = torch.nn.Linear(features, 64), torch.nn.Tanh(), torch.nn.Linear(64, outputs)
    return torch.nn.Sequential(*layers)


def first_instance(env, predictor, **arguments):
    env = gym.make(env, predictor=predictor, **arguments)
    env.reset(seed=3)
    return env.unwrapped.instance


def test_the_field_tells_models_apart_and_more_rows_help():
    def eta(model, **named):
        return training.train_predictor(PLANE, model=model, **FIELD | named)["eta"]

    models = DummyRegressor(), LinearRegression(), KNeighborsRegressor()
    ours = eta(None, steps=600)
    etas = [*(eta(model)["learned"] for model in models), ours["learned"], ours["best_possible"]]
    assert (np.diff(np.log(etas)) < -0.1).all()
    assert eta(KNeighborsRegressor(), train_rows=200)["learned"] > 1.1 * etas[2]


@pytest.mark.parametrize("space", ["Line", "Ring", "Tree", "Flower", "Graph", "City50"])
def test_a_model_that_knows_the_truth_has_no_error_on_any_space(space):
    """It answers each test row with that row's coordinates, which must lead back to its place."""
    env, terms = f"OLTSP-{space}-v0", {"locations": "field", "train_rows": 50, "n_requests": 5}
    rows = training.predictor_rows(env, **terms)
    knowing = KNeighborsRegressor(1).fit(rows.test_context, rows.test_coordinates)
    report = training.train_predictor(env, model=knowing, steps=0, **terms)
    assert report["eta"]["learned"] < 0.01 < report["eta"]["best_possible"]


def test_a_module_learns_and_loads_again_with_its_stages(tmp_path):
    path = tmp_path / "mine.safetensors"
    trained = training.train_predictor(PLANE, model=network(), steps=200, out=path, **FIELD)
    assert trained["eta"]["learned"] < 0.8 * trained["eta"]["untrained"]
    compared = training.compare("replan", PLANE, episodes=50, predictor=trained).to_dict()
    assert compared["mean_eta"] == pytest.approx(trained["eta"]["learned"], rel=1e-4)
    loaded = training.load_predictor(path, model=network())
    assert first_instance(PLANE, loaded) == first_instance(PLANE, trained)
    assert len(loaded.checkpoints()) == len(trained["checkpoints"]) > 5
    with pytest.raises(ValueError, match=r"holds no code.*a torch module"):
        training.load_predictor(path)


def test_an_estimator_is_recognised_at_loading(tmp_path):
    model, path, ring = LinearRegression(), tmp_path / "p", "OLTSP-Ring-v0"
    trained = training.train_predictor(ring, model=model, out=path, **FIELD)
    assert first_instance(ring, training.load_predictor(path, model)) == first_instance(
        ring, trained
    )
    with pytest.raises(ValueError, match="another fit"):
        training.load_predictor(path, LinearRegression().fit(np.eye(6), np.eye(6)[:, :2]))


@pytest.mark.parametrize("roads", [None, towns.town()])
def test_a_model_learns_from_a_log_in_the_plane_and_on_streets(roads):
    orders = towns.orders(20).assign(hint=lambda rows: rows.lon, other=lambda rows: rows.lat)
    columns = {"time": "placed", "lonlat": "lon,lat", "episode": "day", "speed": 100}
    log = read_log(orders, context="hint,other", roads=roads, **columns)
    constant, linear = (
        training.train_predictor(instances=log, model=model)["mean_distance"]["learned"]
        for model in (DummyRegressor(), LinearRegression())
    )
    assert linear < 30 < 150 < constant


def test_the_commands_take_a_model_and_a_predictor_from_a_python_file(oltsp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(
        "import pickle, training\nfrom sklearn.linear_model import Ridge\n"
        "def fitted():\n"
        "    return training.load_predictor('p', pickle.load(open('p.pickle', 'rb')))\n"
    )
    words = "--env", PLANE, "--locations", "field"
    report = oltsp("train-predictor", *words, "--model", "mine.py:Ridge", "--out", "p")
    compared = oltsp("compare", *words, "--predictor", "mine.py:fitted", "--episodes", 50)
    assert compared["mean_eta"] == pytest.approx(report["eta"]["learned"])


@pytest.mark.parametrize(
    ("named", "unused"),
    [
        ({"predictor": "perfect"}, "predictor"),
        ({"eta": 0.1}, "eta"),
        ({"policy": "replan"}, "policy"),
        ({"train_share": 0.5}, "train_share"),
        ({"steps": 9}, "steps"),
    ],
)
def test_an_argument_without_effect_is_warned_of(named, unused):
    with pytest.warns(UserWarning, match=f"{unused} has no effect"):
        training.train_predictor(PLANE, model=LinearRegression(), **FIELD, **named)


@pytest.mark.parametrize(
    ("named", "cause"),
    [
        ({"locations": "uniform"}, "every request needs a context"),
        ({"model": network(features=5)}, "rows of 6 numbers"),
        ({"model": network(outputs=3)}, "2 coordinates"),
        ({"model": "forest"}, "torch module or have fit and predict"),
    ],
)
def test_a_task_or_model_that_cannot_be_trained_is_refused_with_the_cause(named, cause):
    with pytest.raises(ValueError, match=cause):
        training.train_predictor(PLANE, **FIELD | named)


@cases.every_kind
def test_moved_predictions_depend_on_the_accurate_ones_alone(kind):
    pulls = np.random.default_rng(0).normal(0.2, 0.2, PULLS_SHAPE)
    helpful = HelpfulPredictions(lambda rng, batch: batch.predictions, pulls)
    for instance in cases.instances(kind, True, 6, fewest=1):
        space, batch = instance.space, Batch.of(instance)
        blind = batch._replace(locations=batch.locations * np.nan, releases=batch.releases * np.nan)
        np.testing.assert_equal(space.points(helpful(None, blind)[0]), helpful(None, batch)[0])
        shrunk = pulled(space, instance.predictions, shrinking(0.25))
        before, after = space.distance(space.origin, np.array([instance.predictions, shrunk]))
        np.testing.assert_allclose(after, 0.75 * before, atol=1e-9)


def test_tuning_helps_on_top_of_any_predictor_and_at_another_size(tmp_path):
    terms = {"objective": "decision", "noise": 0.02, "n_requests": 6, "episodes": 2000}
    training.train_predictor(PLANE, out=tmp_path / "p", **terms)
    before, after = (
        training.compare("la-swag", PLANE, episodes=200, n_requests=8, **given).to_dict()
        for given in ({"noise": 0.02}, {"predictor": tmp_path / "p"})
    )
    ratios = [one["policies"]["la-swag"]["mean_ratio"] for one in (before, after)]
    assert ratios[1] < ratios[0] - 0.01


def test_a_study_takes_an_error_of_ones_own_and_leads_to_each_instance():
    def largest(instance):
        return instance.space.distance(instance.locations, instance.predictions).max()

    given = [Instance(Line(), [1, -2, 3], [0, 1, 4]), Instance(Line(), [2, -1], [3, 0])]
    study = training.smoothness("la-swag", instances=given, tries=1, evaluations=5, error=largest)
    assert len({row["error"] for row in study.rows}) > 5
    for row in study.rows:
        instance = study.instance(row)
        assert row["error"] == pytest.approx(largest(instance))
        assert row["eta"] == pytest.approx(prediction_error(instance))
        assert row["ratio"] == pytest.approx(run("la-swag", instance).ratio)
    assert "largest" in [axes.get_xlabel() for axes in study.figure().axes]
