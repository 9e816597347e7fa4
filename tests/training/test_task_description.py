"""An argument counts or is named, and a report says what its numbers rest on."""

import inspect
import math
import shlex
from dataclasses import fields

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from safetensors.numpy import load_file
from sklearn.neighbors import KNeighborsRegressor

import baselines
import oltsp_env
import training
from oltsp_env.envs.description import OPTION_NAMES
from oltsp_env.envs.options import Options
from oltsp_env.envs.scalar import OLTSPEnv
from oltsp_env.envs.vector import OLTSPVectorEnv
from oltsp_env.spaces.catalog import KINDS
from oltsp_env.tasks.arguments import PARTS
from tests.small_policies import serve

pytestmark = pytest.mark.usefixtures("in_an_empty_folder", "short_reports")
PLANE, FLOWER = "OLTSP-Euclidean-v0", "OLTSP-Flower-v0"
SHORT = {"tries": 1, "evaluations": 2, "etas": [0], "episodes": 6}
CALLS = {
    "compare": lambda **named: training.compare("nearest", PLANE, **named),
    "render": lambda **named: training.render("nearest", PLANE, **named),
    "smoothness": lambda **named: training.smoothness("nearest", PLANE, **named),
    "worst_case": lambda **named: training.worst_case("nearest", PLANE, **named),
    "make_test_set": lambda **named: training.make_test_set(PLANE, "set.npz", **named),
    "train_policy": lambda **named: training.train_policy(PLANE, out="agent", **named),
    "train_predictor": lambda **named: training.train_predictor(PLANE, **named),
    "predictor_rows": lambda **named: training.predictor_rows(PLANE, **named),
}


def makespans(report):
    return [row["makespan"] for row in report.rows]


@pytest.mark.parametrize("name", CALLS)
def test_a_function_shows_its_parameters_and_lists_those_that_apply(name):
    parameters = inspect.signature(getattr(training, name)).parameters
    assert "horizon" in parameters
    assert all(one.kind != one.VAR_KEYWORD for one in parameters.values())
    for wrong in ("horizn", "petals"):
        with pytest.raises(ValueError, match=f"{name} got an unexpected .* '{wrong}'") as error:
            CALLS[name](**{wrong: 1})
        listed = set(str(error.value).split("these apply: ")[1].split(", "))
        assert {"horizon", "dim", "seed", "n_requests"} <= listed <= parameters.keys() - {"petals"}


@pytest.mark.parametrize("kind", [OLTSPEnv, OLTSPVectorEnv])
def test_the_environments_take_every_parameter_of_their_parts(kind):
    builds = [build for part in PARTS.values() for build in part.values()]
    wanted = {one.name for build in [*builds, Options] for one in fields(build)}
    wanted |= {name for space in KINDS.values() for name in space.default}
    assert wanted <= inspect.signature(kind).parameters.keys()
    assert set(OPTION_NAMES) == inspect.signature(Options.of).parameters.keys()
    with pytest.raises(ValueError, match=r"these apply: .*noise.*reward.*render_mode"):
        kind(service_time=0.1)


def test_an_option_that_reaches_no_policy_is_named():
    with pytest.raises(ValueError, match="NAME:finish=true"):
        training.compare("nearest", FLOWER, episodes=1, finish=True)
    with pytest.warns(UserWarning, match="does not reach nearest"):
        training.compare([serve, "nearest"], FLOWER, episodes=1, finish=True)
    with pytest.warns(UserWarning, match="masks has no effect"):
        training.compare("nearest", FLOWER, episodes=1, masks="useful")


@pytest.mark.parametrize("given", [{"grid": 0.25}, {"noise": 0.0}, {"horizon": 9}])
def test_the_search_refuses_what_it_chooses_itself(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        training.worst_case("replan", FLOWER, evaluations=2, **given)


def test_a_report_says_what_the_planner_was_told():
    task = {"instances": oltsp_env.load_test_set(FLOWER)[0][:8], "la_swag": False}
    told, untold = (training.compare("planner", env, **task) for env in (FLOWER, None))
    assert "Told the release process UniformReleases(horizon=3): planner." in str(told)
    assert "going by the pace so far: planner." in str(untold)
    assert "No policy saw predicted release times." in str(told)
    assert [one.rows[0]["release_process"] for one in (told, untold)] == [
        "UniformReleases(horizon=3)",
        "pace",
    ]
    assert makespans(told) == makespans(training.benchmark("planner", FLOWER, episodes=8))
    assert makespans(told) == makespans(training.compare("planner:horizon=3", **task))
    assert makespans(told) == makespans(training.compare("planner", gym.make(FLOWER), **task))
    assert makespans(untold) == makespans(training.compare("planner:pace=true", FLOWER, **task))
    assert makespans(told) != makespans(untold)


def test_the_planners_worst_case_replays_from_the_command(oltsp):
    search = "worst-case", "--env", FLOWER, "--horizon", 2, "--evaluations", 10, "--workers", 1
    found = oltsp(*search, "--policy", "planner", "--seed", 4, "--out", "worst.json")
    again = oltsp(*shlex.split(found["replay"])[1:])
    assert again["policies"]["planner"]["max_ratio"] == pytest.approx(found["ratio"])
    assert again["told"]["planner"] == found["told"]


def test_a_test_set_from_a_task_keeps_its_release_process():
    training.make_test_set(PLANE, "id.npz", episodes=3, horizon=2)
    training.make_test_set(gym.make(PLANE, horizon=2), "env.npz", episodes=3)
    wanted = makespans(training.compare("planner", PLANE, horizon=2, episodes=3))
    for name in ("id.npz", "env.npz"):
        assert makespans(training.benchmark("planner", name)) == wanted


def test_consistency_is_with_exact_times_while_times_are_swept():
    named = SHORT | {"etas": [0, math.inf], "n_requests": 4, "sweep_times": True}
    found = training.smoothness("lar-trust", "OLTSP-Line-v0", **named).findings("lar-trust")
    assert found["consistency"] == pytest.approx(1)
    assert found["robustness"] > 1


def test_train_policy_follows_the_task_or_refuses_it():
    def weights(env, **named):
        training.train_policy(env, out="agent", steps=1, width=6, rounds=1, **named)
        return np.concatenate([one.ravel() for one in load_file("agent").values()]).tolist()

    task = {"n_requests": 3, "noise": 0.1}
    assert (
        weights(PLANE, **task) == weights(gym.make(PLANE, **task)) != weights(PLANE, n_requests=3)
    )
    assert weights(PLANE, **task) != weights(PLANE, reward="time", **task)
    weights(gym.make(PLANE, interface="candidates", finish=False, **task))
    assert not training.load_policy("agent").finish
    with pytest.raises(ValueError, match="inside TransformReward"):
        weights(gym.wrappers.TransformReward(gym.make(PLANE), abs))
    with pytest.warns(UserWarning, match="not held out"):
        weights(None, instances=oltsp_env.load_test_set(FLOWER)[0][:1])


def noise_log(speed=250):
    """Its context says nothing of the places, so an honest η is about 1."""
    columns = np.random.default_rng(0).random((5, 200)) * [[4000], [0.05], [0.03], [1], [1]]
    table = pd.DataFrame(columns.T, columns=["t", "lon", "lat", "a", "b"])
    return oltsp_env.read_log(table, time="t", lonlat="lon,lat", context="a,b", rows=5, speed=speed)


def memoriser(instances, **named):
    return training.train_predictor(instances=instances, model=KNeighborsRegressor(1), **named)


def test_a_predictor_is_scored_on_later_rows_or_with_a_note():
    trained = memoriser(log := noise_log())
    with pytest.warns(UserWarning, match="Using the 60 rows later"):
        report = training.compare("replan", instances=log, predictor=trained)
    assert report.to_dict()["mean_eta"] == pytest.approx(trained["eta"]["learned"])
    assert "Using the 60 rows later" in str(report)
    for learner in (trained, memoriser(log.instances())):
        with pytest.warns(UserWarning, match="trained on the rows of 28 of these episodes"):
            report = training.compare("replan", instances=log.instances(), predictor=learner)
        assert "trained on the rows of 28" in str(report)
    with pytest.warns(UserWarning, match="trained on 140 of these rows"):
        gym.make("OLTSP-Instances-v0", instances=log, predictor=trained)
    with pytest.raises(ValueError, match="speed 250"):
        training.compare("replan", instances=noise_log(50).split(0.7)[1], predictor=trained)


@pytest.mark.parametrize("as_list", [False, True])
def test_a_decision_is_not_tested_on_the_rows_that_its_base_learned(as_list):
    data = noise_log().instances() if as_list else noise_log()
    base = memoriser(data, train_share=0.9)
    tuned = training.train_predictor(
        instances=data, objective="decision", predictor=base, episodes=4
    )
    assert tuned["eta"]["accurate"] == pytest.approx(base["eta"]["learned"])


def test_an_agent_that_learned_another_speed_gets_a_note():
    with pytest.warns(UserWarning, match="not held out"):
        training.train_policy(instances=noise_log(), out="agent", steps=1, width=6, rounds=1)
    report = training.compare("agent", instances=noise_log(50), episodes=2)
    assert "agent was trained with the speed 250, and plays with 50." in str(report)


def test_predictors_of_two_worlds_are_refused_together_and_noted_apart():
    task = {"locations": "field", "train_rows": 200, "n_requests": 3}
    a, b = (
        training.train_predictor(PLANE, model=KNeighborsRegressor(), world=world, **task)
        for world in (0, 1)
    )
    with pytest.raises(ValueError, match="study them apart"):
        training.smoothness("replan", PLANE, predictors={"a": a, "b": b}, **SHORT)
    with pytest.warns(UserWarning, match=r"world=1.*plays with FieldLocations\(world=0"):
        report = training.compare("replan", PLANE, predictor=b, locations="field", episodes=2)
    assert "was trained with the places" in str(report)


def test_one_of_several_predictors_brings_its_releases_as_a_lone_one_does():
    timed = training.train_predictor(PLANE, times=True, steps=5, train_rows=200, n_requests=3)
    one, several = (
        training.smoothness("predict-replan", PLANE, n_requests=3, **how, **SHORT)
        for how in ({"predictor": timed}, {"predictors": [timed]})
    )
    assert one.instances == several.instances


def test_a_planner_takes_one_account_of_the_releases():
    with pytest.raises(ValueError, match="either a horizon or pace"):
        baselines.make_policy("planner:horizon=3:pace=true")
