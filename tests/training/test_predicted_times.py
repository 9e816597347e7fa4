"""Predicted release times, from a file to a study."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import training
from baselines import as_policy, run
from oltsp_env import Instance, Line, read_log

FLOWER, KEY = "OLTSP-Flower-v0", "predicted_release"


def test_an_instance_is_version_2_only_with_times():
    plain = Instance(Line(), [1, 2], [3, 4])
    timed = plain.replace(predicted_releases=[5, 6])
    assert [one.to_dict()["version"] for one in (plain, timed)] == [1, 2]
    assert Instance.from_dict(timed.to_dict()).first(1).predicted_releases.tolist() == [5]
    data = timed.to_dict()
    del data["requests"][1][KEY]
    with pytest.raises(ValueError, match=r"requests\[1\].predicted_release"):
        Instance.from_dict(data)


@pytest.mark.filterwarnings("error")
def test_predicting_times_adds_one_key_and_changes_nothing_else():
    plain, timed = (
        gym.make(FLOWER, n_requests=(3, 6), **more) for more in ({}, {"release_noise": 0.2})
    )
    vector = gym.make_vec(FLOWER, 9, n_requests=(3, 6), release_noise=0.2)
    check_env(timed.unwrapped, skip_render_check=True)
    batch, errors = vector.reset(seed=1)[0], []
    for episode in range(9):
        theirs, ours = (env.reset(seed=None if episode else 1)[0] for env in (plain, timed))
        instance, times = timed.unwrapped.instance, ours.pop(KEY)
        np.testing.assert_equal(ours, theirs)
        np.testing.assert_equal(batch[KEY][episode], times)
        assert instance.replace(predicted_releases=None) == plain.unwrapped.instance
        assert times == pytest.approx(np.pad(instance.predicted_releases, (0, 6 - instance.n)))
        errors += list(instance.predicted_releases - instance.releases)
    assert np.std(errors) == pytest.approx(0.2, rel=0.3)
    assert plain.unwrapped.view.predicted_releases is None


def test_a_true_time_does_not_leak_and_a_model_sees_the_predicted_one():
    soon = Instance(Line(), [1, 2], [1, 3], predicted_releases=[2, 2])
    env, seen = gym.make("OLTSP-Instances-v0", instances=[soon]), []
    for instance in (soon, soon.replace(releases=[1, 9])):
        seen.append([env.reset(options={"instance": instance}), env.step(0)])
    np.testing.assert_equal(*seen)
    run(as_policy(lambda observation: seen.append(observation[KEY].tolist()) or 0, env), soon)
    assert seen[-1] == [2, 2]
    with pytest.raises(ValueError, match="the instance has none"):
        env.reset(options={"instance": Instance(Line(), [1])})


def test_a_logs_predicted_times_are_on_its_clock(tmp_path):
    (tmp_path / "log").write_text(
        "t,due,x,y\n28 Feb 10:00,28 Feb 09:00,0,0\n1 Mar 10:00,29 Feb 10:30,1,1"
    )
    [instance] = read_log(tmp_path / "log", time="t", xy="x,y", predicted_time="due").instances()
    assert sorted(zip(instance.releases, instance.predicted_releases, strict=True)) == [
        (0, 0),
        (2880, 1470),
    ]
    with pytest.raises(ValueError, match="both be numbers, or both be dates"):
        read_log(tmp_path / "log", time="t", xy="x,y", predicted_time="x")


def test_times_are_learned_from_habits_and_plug_in(oltsp, tmp_path):
    flags = "--env", "OLTSP-Ring-v0", "--n-requests", 5
    few = "--customers", 5, "--days", 2, "--steps", 200
    errors = oltsp("train-predictor", *flags, *few, "--times", "--out", tmp_path / "p")[
        "mean_time_error"
    ]
    assert errors["learned"] < 0.15 < errors["constant"] / 2
    more = "--predictor", tmp_path / "p", "--policies", "predict-replan,replan", "--episodes", 50
    rows = oltsp("compare", *flags, *more)["policies"]
    assert rows["predict-replan"]["difference_to_replan"]["mean"] < 0


def test_times_are_learned_from_a_log(oltsp, tmp_path):
    times = [(day, k, 100 * day + 20 * k) for day in range(40) for k in range(3)]
    rows = (f"{day},{t},{t + 3},{k},1,s{k}\n" for day, k, t in times)
    (tmp_path / "log").write_text("run,t,due,x,y,shop\n" + "".join(rows))
    flags = "--time", "t", "--predicted-time", "due", "--xy", "x,y", "--context", "shop"
    more = "--episode", "run", "--times", "--steps", 300, "--out", tmp_path / "p"
    errors = oltsp("train-predictor", tmp_path / "log", *flags, *more)["mean_time_error"]
    assert errors["learned"] < 1 < errors["given"] == 3


def test_a_study_sweeps_the_error_in_time(tmp_path):
    study = training.smoothness(
        "lar-trust",
        "OLTSP-Ring-v0",
        n_requests=5,
        episodes=12,
        tries=1,
        evaluations=5,
        sweep_times=True,
    )
    found = study.to_dict()["policies"]["lar-trust"]
    assert found["mean_ratio_at_eta_0"] == 1
    assert 0 < found["break_even_release_noise"] < found["largest_release_noise_tried"]
    study.save(tmp_path)
    assert "release-noise 0," in (tmp_path / "smoothness.csv").read_text()


def test_a_search_keeps_smart_trust_within_its_recalled_robustness():
    worst = training.worst_case(
        "smart-trust:alpha=1", "OLTSP-Line-v0", n_requests=2, evaluations=300
    )
    assert 2 < worst.ratio <= 2 + 2 / 1 + 1e-9
