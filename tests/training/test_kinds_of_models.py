"""Modules and estimators of many kinds train, repeat and load again as predictors."""

import copy
import pickle
import random
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import BayesianRidge, Ridge
from sklearn.neighbors import RadiusNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from torch import nn

import training
from oltsp_env import read_log
from tests import towns
from training.storage import checkpoints

HABITS = {"env": "OLTSP-Euclidean-v0", "n_requests": 4, "train_rows": 2000}
FIELD = HABITS | {"locations": "field", "train_rows": 500}
# Its places are far from the unit square, so a model is useless with the wrong scales.
WIDE = FIELD | {"extent": 100.0}
pytestmark = pytest.mark.usefixtures("short_reports", "in_an_empty_folder")


def network(activation=nn.Tanh, first=lambda layer: layer):
    torch.manual_seed(0)
    return nn.Sequential(first(nn.Linear(6, 16)), activation(), nn.Linear(16, 2))


def eta(model, **named):
    return training.train_predictor(model=model, **FIELD | named)["eta"]["learned"]


def predictions(predictor, seed=0):
    env = gym.make(FIELD["env"], predictor=predictor)
    env.reset(seed=seed)
    return env.unwrapped.instance.predictions.tolist()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_trained_module_and_its_copies_keep_their_scales_with_no_more_steps():
    first = eta(module := network(), steps=60, **WIDE)
    for again in (module, copy.deepcopy(module), pickle.loads(pickle.dumps(module))):
        assert eta(again, steps=0, **WIDE) == first


def test_weights_that_have_lost_their_scales_are_warned_of():
    eta(module := network(), steps=100, **WIDE)
    (fresh := network()).load_state_dict(module.state_dict())
    module.load_state_dict(network().state_dict())
    for one in (fresh, module):
        with pytest.warns(UserWarning, match="gets the context unscaled"):
            eta(one, steps=0, **WIDE)


def test_a_module_that_was_fitted_elsewhere_is_taken_unscaled_and_warned_of_in_training():
    rows = training.predictor_rows(**WIDE)
    ridge = Ridge().fit(rows.train_context, rows.train_coordinates)
    module = nn.Linear(6, 2)
    module.load_state_dict(
        {"weight": torch.tensor(ridge.coef_), "bias": torch.tensor(ridge.intercept_)}
    )
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert eta(module, steps=0, **WIDE) == pytest.approx(eta(ridge, steps=0, **WIDE), 1e-4)
    with pytest.warns(UserWarning, match="fitted on unscaled data"):
        eta(module, steps=1, **WIDE)


class Doubled(nn.Sequential):
    def forward(self, rows):
        return 2 * super().forward(rows)


def test_a_checkpoint_refuses_a_module_that_computes_something_else():
    eta(network(), steps=5, out="p")
    for other in (network(nn.ReLU), Doubled(*network())):
        with pytest.raises(ValueError, match="another module"):
            training.load_predictor("p", other)
    training.load_predictor("p", network().double())


class Subsampling:
    def fit(self, context, coordinates):
        rows = [random.randrange(len(context)), np.random.randint(len(context))]  # noqa: NPY002
        self.middle = coordinates[rows].mean(axis=0)

    def predict(self, context):
        return np.tile(self.middle, (len(context), 1))


@pytest.mark.parametrize(
    "model", [make_pipeline(StandardScaler(), RandomForestRegressor(2)), Subsampling()]
)
def test_the_seed_decides_an_estimators_fit_and_numpys_generator_is_left_alone(model):
    before = np.random.get_state()[1].tolist()  # noqa: NPY002
    assert eta(model, seed=1) == eta(model, seed=1)
    assert np.random.get_state()[1].tolist() == before  # noqa: NPY002


def test_an_estimators_own_random_state_stays_as_it_was():
    for random_state in (None, 7):
        eta(forest := RandomForestRegressor(2, random_state=random_state))
        assert forest.random_state == random_state


class Dropping(nn.Linear):
    def forward(self, rows):
        return super().forward(nn.functional.dropout(rows, 0.5))


class Jittering(Ridge):
    def fit(self, context, coordinates):
        self.rng = np.random.default_rng()
        return super().fit(context, coordinates)

    def predict(self, context):
        return super().predict(context) + self.rng.normal(0, 0.1, (len(context), 2))


@pytest.mark.parametrize(("model", "steps"), [(Dropping(6, 2), 2), (Jittering(), None)])
def test_a_seeded_reset_repeats_with_a_model_that_draws_random_numbers(model, steps):
    trained = training.train_predictor(model=model, steps=steps, out="p", **FIELD)
    assert predictions(trained) == predictions(trained)
    assert predictions(training.load_predictor("p", model)) == predictions(trained)


@pytest.mark.parametrize("model", [BayesianRidge(), make_pipeline(StandardScaler(), SVR())])
def test_an_estimator_with_one_output_learns_each_coordinate_and_loads_from_its_pickle(model):
    trained = training.train_predictor(model=model, out="p", **FIELD)
    assert trained["eta"]["learned"] < 1.05 * eta(Ridge())
    kept = pickle.loads(pickle.dumps(model))
    assert predictions(training.load_predictor("p", kept)) == predictions(trained)
    assert eta(kept, steps=0) == trained["eta"]["learned"]
    assert eta(kept, dim=1) == eta(copy.deepcopy(kept), dim=1, steps=0)


def test_an_estimator_is_recognised_on_contexts_that_occur():
    training.train_predictor(model=(model := RadiusNeighborsRegressor(0.5)), out="p", **HABITS)
    training.load_predictor("p", model)


def test_an_estimators_checkpoint_of_version_3_still_tells_fits_apart():
    trained = training.train_predictor(model=(model := Ridge()), out="p", **FIELD)
    tensors, description = checkpoints.read(Path("p"), "oltsp-predictor")
    del description["probes"]
    tensors["final/centre"] = torch.zeros(6, dtype=torch.float64)
    tensors["final/spread"] = torch.ones(6, dtype=torch.float64)
    tensors["final/answers"] = torch.from_numpy(model.predict([[0] * 6, [1, 0] * 3, [1] * 6]))
    checkpoints.write(Path("p"), "oltsp-predictor", tensors, description | {"version": 3})
    assert predictions(training.load_predictor("p", model)) == predictions(trained)
    with pytest.raises(ValueError, match="another fit"):
        training.load_predictor("p", Ridge().fit(np.eye(6), np.eye(6)[:, :2]))


def compiled(module):
    return torch.compile(module, backend="eager")


@pytest.mark.filterwarnings("ignore:.*weight_norm")
@pytest.mark.parametrize(
    "make",
    [
        lambda: network(first=nn.utils.spectral_norm),
        lambda: network(first=nn.utils.weight_norm),
        lambda: network(first=nn.utils.parametrizations.spectral_norm),
        lambda: nn.Sequential(nn.LazyLinear(8), nn.LazyBatchNorm1d(), nn.LazyLinear(2)),
    ],
    ids=["spectral_norm", "weight_norm", "parametrized", "lazy"],
)
def test_a_module_that_is_hard_to_copy_trains_and_loads_with_its_stages(make):
    trained = training.train_predictor(model=make(), steps=3, out="p", **FIELD)
    loaded = training.load_predictor("p", make())
    assert predictions(loaded) == predictions(trained)
    assert predictions(loaded.checkpoints()[0]) == predictions(trained.predictor.checkpoints()[0])


def test_a_checkpoint_fits_a_module_however_that_is_wrapped():
    trained = training.train_predictor(model=compiled(network()), steps=2, out="p", **FIELD)
    for module in (network(), network(first=compiled), nn.DataParallel(network())):
        loaded = training.load_predictor("p", module)
        for one in (loaded, loaded.checkpoints()[2]):
            np.testing.assert_allclose(predictions(one), predictions(trained), atol=1e-6)


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_estimator_that_was_fitted_on_named_columns_gets_them():
    rows = training.predictor_rows(**FIELD)
    table = pd.DataFrame(rows.train_context, columns=list("abcdef"))
    model = make_pipeline(ColumnTransformer([("all", "passthrough", list("fedcba"))]), Ridge())
    model.fit(table, rows.train_coordinates)
    assert eta(model, steps=0, out="p") == pytest.approx(eta(Ridge()))
    training.load_predictor("p", model)
    assert eta(model) == pytest.approx(eta(Ridge()))
    with pytest.raises(ValueError, match="2 named columns"):
        eta(Ridge().fit(table[["a", "b"]], rows.train_coordinates), steps=0)


def test_a_logs_columns_in_another_order_than_the_models_are_refused():
    orders = towns.orders(20).assign(hint=lambda rows: rows.lon, other=lambda rows: rows.lat)
    columns = {"time": "placed", "lonlat": "lon,lat", "episode": "day", "speed": 100}
    log = read_log(orders, context="hint,other", **columns)
    model = Ridge().fit(orders[["other", "hint"]], orders[["lon", "lat"]])
    with pytest.raises(ValueError, match="has the order"):
        training.train_predictor(instances=log, model=model, steps=0)


@pytest.mark.parametrize("kind", [Ridge, nn.Linear])
def test_a_class_in_place_of_a_model_is_refused(kind):
    for call in (lambda: eta(kind, steps=0), lambda: training.load_predictor("p", kind)):
        with pytest.raises(ValueError, match="not a class"):
            call()


def test_a_model_that_cannot_learn_is_refused():
    with pytest.raises(ValueError, match="no weights to train"):
        eta(network().requires_grad_(False))
    with pytest.raises(ValueError, match="finished predictor"):
        eta(training.train_predictor(model=Ridge(), **FIELD).predictor, steps=0)


@pytest.mark.usefixtures("in_an_empty_folder", "short_reports")
def test_the_commands_seed_decides_a_modules_first_weights(tmp_path, oltsp):
    (tmp_path / "net.py").write_text("import torch\ndef make(): return torch.nn.Linear(6, 2)\n")
    words = ["train-predictor", "--env", "OLTSP-Euclidean-v0", "--locations", "field"]
    words += ["--model", "net.py:make", "--steps", 1, "--train-rows", 100, "--out", "p.safetensors"]
    assert oltsp(*words)["eta"] == oltsp(*words)["eta"]
