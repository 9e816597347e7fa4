"""The network for every size, and its training."""

import numpy as np
import pytest
from safetensors.numpy import load_file

import training
from baselines import make_policy, run
from oltsp_env import Instance
from oltsp_env.candidates.names import FEATURES, SLOTS
from oltsp_env.generators.batch import Batch
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.simulator.episode import Episode
from oltsp_env.tasks.arguments import make_source
from tests import cases

PLANE = {"n_requests": 50, "horizon": 6, "noise": 0.02}


def draw(kind, count, **arguments):
    return InstanceStream.seeded(make_source(kind, **arguments), 31).instances(count)


def features_after_waiting(instance, capacity=None):
    episode, agent = Episode(capacity or instance.n), make_policy("pretrained")
    episode.start(Batch.of(instance))
    for _ in range(instance.n // 2):
        episode.move(None)
    agent.reset(episode.view)
    return agent.inputs(episode.view)[0]


@pytest.mark.parametrize("kind", ["euclidean", "ring", "graph"])
def test_the_features_ignore_numbering_units_padding_and_the_future(kind):
    [instance] = draw(kind, 1, n_requests=30)
    order, rows = np.random.default_rng(0).permutation(30), (instance.locations, instance.releases)
    is_late = instance.releases > np.sort(instance.releases)[14]
    other_future = instance.replace(
        locations=np.where(is_late[:, None], instance.space.origin, rows[0]),
        releases=rows[1] + is_late,
    )
    expected = features_after_waiting(instance)
    assert len(np.unique(expected)) > SLOTS * FEATURES / 2
    for other in [
        Instance(instance.space, *(row[order] for row in (*rows, instance.predictions))),
        cases.scaled(instance, 1e6),
        other_future,
    ]:
        np.testing.assert_allclose(features_after_waiting(other), expected, atol=1e-4)
    np.testing.assert_equal(features_after_waiting(instance, capacity=40), expected)


def test_training_refuses_instances_with_nothing_to_decide(tmp_path):
    with pytest.raises(ValueError, match="nothing to learn"):
        training.train_policy(make_source("ring", releases="all-at-once"), out=tmp_path / "agent")


@pytest.mark.filterwarnings("ignore:with more than 20")
def test_the_shipped_agent_beats_replan_at_fifty_requests():
    instances = draw("euclidean", 40, **PLANE)
    ours, theirs = (
        sum(run(make_policy(name), one).makespan for one in instances)
        for name in ("pretrained", "replan")
    )
    assert ours < 0.99 * theirs


def test_an_agent_warns_far_outside_the_sizes_of_its_training(tmp_path):
    [large] = draw("ring", 1, n_requests=30)
    with pytest.warns(UserWarning, match="trained on 2 to 10 requests, and may play 30 badly"):
        run(make_policy("pretrained-v0"), large)
    training.train_policy(
        "OLTSP-Ring-v0",
        out=tmp_path / "agent",
        steps=1,
        width=6,
        imitate="replan",
        imitation_steps=50,
    )
    with pytest.warns(UserWarning, match="trained on 10 requests"):
        run(make_policy(tmp_path / "agent"), large)


def test_a_run_goes_on_with_the_kind_of_network_that_it_starts_from(oltsp, tmp_path):
    old = cases.RELEASED / "dbc441f" / "policy.safetensors"
    flags = "--env", "OLTSP-Ring-v0", "--n-requests", 4, "--steps", 1, "--width", 6, "--rounds", 1
    oltsp("train-policy", *flags, "--start-from", old, "--out", tmp_path / "agent")
    assert training.load_policy(tmp_path / "agent").network.shape == {"width": 6, "rounds": 1}
    assert "'abacus'" in oltsp(
        "train-policy", *flags, "--device", "abacus", "--out", tmp_path / "x", fails=True
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["pretrained", "pretrained-v0"])
def test_episodes_in_a_batch_end_as_they_do_alone(name):
    instances = draw("flower", 40, n_requests=(0, 10)) + draw("euclidean", 20, closed=False)
    together = [row["makespan"] for row in training.compare(name, instances=instances).rows]
    assert together == [run(make_policy(name), one).makespan for one in instances]


def test_the_shipped_agent_falls_back_on_replan_under_useless_predictions():
    def agrees(name, **arguments):
        instances = draw("flower", 60, **arguments)
        ours, theirs = (
            [run(make_policy(one), x).makespan for x in instances] for one in (name, "replan")
        )
        return np.isclose(ours, theirs).mean()

    assert agrees("pretrained", predictor="random") > 0.7
    assert agrees("pretrained:fallback=false", predictor="random") < 0.5
    assert agrees("pretrained") < 0.5


def test_the_environments_threads_leave_the_weights_as_they_are(tmp_path):
    for threads in (1, 3):
        settings = {"steps": 8192, "plans": 2, "width": 6, "rounds": 1, "n_requests": 4}
        out = tmp_path / str(threads)
        training.train_policy("OLTSP-Ring-v0", out=out, env_threads=threads, **settings)
    np.testing.assert_equal(load_file(tmp_path / "1"), load_file(tmp_path / "3"))
