"""Policies that use what is known in advance play alike everywhere."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import baselines
import oltsp_env
import training
from examples import attention
from oltsp_env import Move
from oltsp_env.tasks.arguments import make_source
from oltsp_env.tasks.ids import PATTERN_IDS
from tests.small_policies import SMALL, plain_loop
from training.agents.training_plan import _checksum_of_instances
from training.benchmarking.references import stored_makespans

pytestmark = pytest.mark.usefixtures("in_an_empty_folder", "short_reports")
WAVE, SEEING = "OLTSP-Wave20-v0", {"coordinates": True, "context": True}


def makespans(report):
    return [row["makespan"] for row in report.rows]


def days(count=3, n=8):
    return [day.first(n) for day in oltsp_env.load_test_set(WAVE).instances[:count]]


def dispatched(policy, day):
    live = baselines.Dispatcher(policy, day.space, day.predictions, context=day.context)
    for request in np.argsort(day.releases).tolist():
        live.release(request, day.locations[request], day.releases[request])
        live = baselines.Dispatcher.from_dict(policy, live.to_dict())
    live.advance(100)
    assert live.instance() == day
    return live.makespan


@pytest.mark.parametrize("network", ["candidates", "requests"])
def test_a_model_that_sees_the_context_plays_alike_everywhere(network):
    env = gym.make(WAVE, n_requests=8, interface=network, **SEEING)
    model = PPO(
        training.CandidatePolicy if network == "candidates" else "MultiInputPolicy", env, **SMALL
    )
    training.save_policy(model, "mine.zip")
    policies = [model, "sb3:mine.zip"]
    if network == "candidates":
        torch.nn.init.normal_(model.policy.network.in_advance.out.weight)
        training.save_policy(model, "mine.zip")
        training.save_policy(model, "mine.safetensors")
        model.save("plain.zip")
        policies += ["mine.safetensors", "sb3:plain.zip"]
        blanked = [day.replace(context=0 * day.context) for day in days()]
        assert any(
            baselines.run(model, a).makespan != baselines.run(model, b).makespan
            for a, b in zip(days(), blanked, strict=True)
        )

    def act(seen):
        return model.predict(seen, deterministic=True)[0]

    wanted = plain_loop(act, env, days())
    for policy in policies:
        assert makespans(training.compare({"p": policy}, instances=days())) == pytest.approx(wanted)
    assert dispatched(model, days()[0]) == pytest.approx(wanted[0])
    found = training.worst_case(model, WAVE, evaluations=3, n_requests=3).simplified()
    assert plain_loop(act, env, [found.instance]) == pytest.approx([found.makespan])
    shielded = baselines.run(baselines.Shield(model), days()[0].first(8))
    assert shielded.ratio <= 1.5 + 5 * shielded.eta
    with pytest.raises(ValueError, match="context of 4 numbers is observed"):
        baselines.run(model, days()[0].replace(context=None))


def test_a_logs_context_and_coordinates_reach_an_agent():
    table = {
        "t": np.arange(12.0),
        "x": np.arange(12.0) * 900,
        "y": np.ones(12),
        "kind": list("abc") * 4,
    }
    log = oltsp_env.read_log(
        pytest.importorskip("pandas").DataFrame(table),
        time="t",
        xy="x,y",
        context="kind",
        rows=4,
        speed=1,
    )
    with pytest.warns(UserWarning, match="not held out"):
        training.train_policy(instances=log, out="agent", steps=1, width=6, rounds=1, **SEEING)
    assert training.load_policy("agent").network.widths == (2, 3)
    assert len(training.compare("agent", instances=log).rows) == 3


def test_a_new_request_of_a_live_day_brings_its_context():
    seen = []

    class Spy(baselines.Policy):
        def decide(self, view):
            seen[:] = view.context.tolist()
            return Move()

    live = baselines.Dispatcher(Spy(), oltsp_env.Line(), [1.0], context=[[7, 8]])
    live.announce(2.0, 0.5, context=[9, 10])
    live.advance(1)
    assert seen == [[7, 8], [9, 10]]
    with pytest.raises(ValueError, match="which needs it"):
        live.release(None, 3.0, 1)


class Usual:
    """Predicts a pattern's usual times, and half of each stated place."""

    predicts_times = True

    def __call__(self, rng, batch):
        assert not batch.releases.any()
        assert np.array_equal(batch.locations, batch.context[..., :2])
        return batch.context[..., :2] / 2

    def times(self, rng, batch):
        return gym.make(WAVE).unwrapped.source.requests.process.usual_times(batch.context)


@pytest.mark.parametrize(
    "name", ["la-swag", "lar-id", "pretrained", "pretrained-v0", "shield:nearest"]
)
def test_predicting_plays_as_if_the_instance_had_those_predictions(name):
    pattern = gym.make(WAVE).unwrapped.source.requests.process
    for day in days():
        told = day.replace(
            predictions=day.predictions / 2, predicted_releases=pattern.usual_times(day.context)
        )
        policy = baselines.Predicting(name, Usual())
        assert baselines.run(policy, day).makespan == pytest.approx(
            baselines.run(name, told).makespan
        )
    assert policy.guarantee(day, 0.0) is None


def test_a_learned_predictor_stands_in_one_table_with_the_blind_planner(oltsp):
    trained = training.train_predictor(WAVE, times=True, steps=300, train_rows=4000, out="p")
    assert trained["mean_time_error"]["learned"] < 0.3 * trained["mean_time_error"]["constant"]
    policies = {"blind": "planner", "mine": baselines.Predicting("planner", trained)}
    scores = training.benchmark(policies, WAVE, episodes=2)
    report = scores.to_dict()["tasks"][WAVE]
    assert report["policies"]["blind"]["difference_to_blind_planner"]["mean"] == 0
    assert {one["release_process"] for one in report["told"].values()} == {
        "TimesOf(Wave(horizon=4, noise=0.03))"
    }
    assert "Predicting places and times from the context: mine." in str(scores)
    named = oltsp(
        "benchmark", "--policies", "planner:predictor=p", "--tasks", WAVE, "--episodes", 2
    )
    [found] = named["tasks"][WAVE]["policies"].values()
    assert found["mean_ratio"] == report["policies"]["mine"]["mean_ratio"]


@pytest.mark.parametrize("task", PATTERN_IDS)
def test_the_stored_planners_repeat_and_are_far_apart(task):
    optima = np.array([one.makespan for one in oltsp_env.load_test_set(task).optima])
    blind, informed = (stored_makespans(task, f"{one}-planner") for one in ("blind", "informed"))
    assert np.mean(np.subtract(blind, informed) / optima) >= 0.03
    for stored, has_times in ((blind, False), (informed, True)):
        scores = training.benchmark("planner", task, episodes=2, predicted_times=has_times)
        assert makespans(scores) == pytest.approx(stored[:2])


def test_the_patterns_are_played_only_if_asked_for():
    assert list(training.benchmark("nearest", "patterns", episodes=1).tasks) == list(PATTERN_IDS)
    assert not PATTERN_IDS.keys() & training.benchmark("nearest", episodes=1).tasks.keys()


def test_a_test_set_of_a_pattern_keeps_its_context_and_its_process():
    training.make_test_set(WAVE, "set.npz", n_requests=5, episodes=3)
    wanted = training.compare(["planner"], WAVE, n_requests=5, episodes=3)
    assert makespans(training.benchmark("planner", "set.npz")) == makespans(wanted)
    assert oltsp_env.load_test_set("set.npz").instances[0] == wanted.instance(0)


def test_the_agent_is_the_earlier_one_without_predicted_times_and_another_with_them():
    timed = oltsp_env.load_test_set(WAVE, predicted_times=True).instances[:2]
    both = [*days(2), *(day.first(8) for day in timed)]
    wanted = [baselines.run("pretrained-v2", day).makespan for day in both[:2]]
    wanted += [baselines.run("pretrained-timed", day).makespan for day in both[2:]]
    for name in ("pretrained", "pretrained-v2:timed=pretrained-timed"):
        assert makespans(training.compare(name, instances=both)) == pytest.approx(wanted)


def test_an_agent_for_waiting_drives_to_the_end_itself():
    report = training.train_policy(WAVE, out="a", steps=1, n_requests=3, width=6, reward="wait")
    assert report["validation"]["mean_wait"] > 0
    assert not training.load_policy("a").finish


def test_the_attention_example_runs(capsys):
    attention.main(512)
    assert "to informed planner" in capsys.readouterr().out


def test_a_training_that_sees_predicted_times_does_not_resume_under_other_ones():
    def identities(**options):
        sources = (make_source("ring", release_noise=noise) for noise in (0.1, 0.2))
        return {_checksum_of_instances(source, options) for source in sources}

    assert (len(identities()), len(identities(timed_plans=True))) == (1, 2)
