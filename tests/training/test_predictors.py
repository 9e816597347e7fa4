import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from baselines import LASwag, run
from oltsp_env import HabitualLocations, Ring, prediction_error
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.spaces.catalog import default_space
from oltsp_env.tasks.arguments import make_source
from tests import cases
from training import HarmfulPredictions, PredictionEnv, load_predictor
from training.evaluation.playing.episodes import repredicted

FEW_HABITS = ["--customers", 5, "--days", 2, "--n-requests", 5]


def draw(kind, count, **arguments):
    return InstanceStream.seeded(make_source(kind, **arguments), 0).instances(count)


@pytest.mark.parametrize("kind", cases.KINDS)
def test_the_best_possible_eta_is_about_a_tenth(kind):
    best = HabitualLocations().best_predictor(default_space(kind))
    instances = draw(kind, 200, locations="habits", predictor=best)
    assert np.mean(list(map(prediction_error, instances))) == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("name", ["Ring", "Euclidean"])
def test_training_nears_the_best_eta_and_its_checkpoint_serves_as_a_predictor(
    oltsp, tmp_path, name
):
    env_id, path = f"OLTSP-{name}-v0", tmp_path / "predictor.safetensors"
    report = oltsp("train-predictor", "--env", env_id, *FEW_HABITS, "--steps", 300, "--out", path)
    eta = report["eta"]
    assert 0.97 * eta["best_possible"] < eta["learned"] < 1.1 * eta["best_possible"]
    assert eta["untrained"] == report["checkpoints"][0]["eta"] > 3 * eta["learned"]

    compared = oltsp("compare", "--env", env_id, "--n-requests", 5, "--predictor", path)
    assert compared["mean_eta"] == pytest.approx(eta["learned"], rel=1e-4)
    predictor = load_predictor(path)
    envs = gym.make_vec(env_id, 3, predictor=predictor)
    envs.reset(seed=1)
    batch = Batch.of(envs.instance(2))
    blind = batch._replace(locations=batch.locations * np.nan, releases=batch.releases * np.nan)
    np.testing.assert_allclose(predictor(None, blind), batch.predictions, atol=1e-5)
    with pytest.raises(ValueError, match="was trained on"):
        gym.make("OLTSP-Ring-v0", space=Ring(9), predictor=predictor).reset()
    with pytest.raises(ValueError, match="needs a context of 7 features"):
        gym.make(env_id, predictor=predictor, locations="uniform").reset()


@pytest.mark.parametrize("name", ["Flower", "Euclidean"])
@pytest.mark.usefixtures("short_reports")
def test_the_decision_objective_moves_predictions_and_reports_the_change(oltsp, tmp_path, name):
    words = "--env", f"OLTSP-{name}-v0", *FEW_HABITS, "--steps", 150, "--episodes", 40
    report = oltsp("train-predictor", *words, "--objective", "decision", "--out", tmp_path / "p")
    assert report["eta"]["learned"] != report["eta"]["accurate"]
    change = report["ratio"]["learned"] - report["ratio"]["accurate"]
    assert report["ratio_change"]["mean"] == pytest.approx(change)


@pytest.mark.filterwarnings("ignore:.*Box action spaces")
@pytest.mark.parametrize("kind", ["star", "euclidean"])
def test_the_prediction_environment_passes_the_checker_and_pays_minus_the_ratio(kind):
    env = PredictionEnv(kind, n_requests=4)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    truth = env.instance.locations
    if env.anchors is not None:
        action = env.instance.space.distance(truth[:, None], env.anchors).argmin(axis=1)
    _, reward, done, _, info = env.step(truth.ravel() if env.anchors is None else action)
    assert (reward, done) == (-info["ratio"], True)
    assert info["eta"] < 0.02


@cases.every_kind
@cases.both_variants
def test_the_adversary_keeps_to_its_budget(kind, closed):
    attacked = repredicted(cases.instances(kind, closed, 12), HarmfulPredictions(0.15, tries=2), 0)
    assert max(map(prediction_error, attacked)) == pytest.approx(0.15)


def test_the_trained_adversary_hurts_more_than_noise(oltsp, tmp_path):
    words = "--env", "OLTSP-Flower-v0", "--n-requests", 4, "--eta", 0.15, "--episodes", 1000
    oltsp("train-predictor", *words, "--objective", "harm", "--out", tmp_path / "harm")
    harmful, noisy = (
        np.mean([run(LASwag(), one).ratio for one in draw("flower", 100, n_requests=4, **given)])
        for given in ({"predictor": tmp_path / "harm"}, {"eta": 0.15})
    )
    assert harmful > noisy + 0.03


def test_a_predictor_from_a_log_meets_only_later_rows(oltsp, tmp_path):
    log, path = tmp_path / "log.csv", tmp_path / "p"
    log.write_text("t,x,y,shop\n" + "".join(f"{t},{t % 2 * 9},1,s{t % 2}\n" for t in range(100)))
    flags = [log, "--time", "t", "--xy", "x,y", "--context", "shop", "--rows", 5]
    report = oltsp("train-predictor", *flags, "--steps", 300, "--out", path)
    assert (report["test_requests"], report["mean_distance"]["learned"] < 0.1) == (30, True)
    assert oltsp("compare", *flags, "--predictor", path)["episodes"] == 6
    assert "--speed" in oltsp("compare", *flags, "--speed", 2, "--predictor", path, fails=True)


@cases.needs_data
def test_on_meal_deliveries_a_predictor_beats_the_restaurants_own_position(oltsp, tmp_path):
    folder, restaurant = cases.DATA / "meal-delivery", "restaurants.x,restaurants.y"
    report = oltsp(
        *("train-predictor", folder / "orders.txt", "--xy", "x,y", "--time", "placement_time"),
        *("--join", folder / "restaurants.txt", "--on", "restaurant", "--rows", 10),
        *("--context", restaurant, "--prediction", restaurant, "--out", tmp_path / "p"),
    )
    assert report["mean_distance"]["learned"] <= report["mean_distance"]["given"]
    assert round(report["mean_distance"]["given"]) == 2187
