"""The rules of an episode, mostly on instances that can be checked by eye."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import make_policy
from oltsp_env import Flower, Instance, Line, Ring, TimedActions
from oltsp_env.generators.batch import Batch
from oltsp_env.simulator.episode import Episode
from tests import cases, judges

WAIT, ORIGIN = 0, 1


def start(instance, **arguments):
    env = gym.make("OLTSP-Instances-v0", instances=[instance], **arguments).unwrapped
    env.reset(seed=0)
    return env


def test_a_release_ends_a_step_mid_edge():
    env = start(Instance(Line(), [2, -1], [0, 0.5]))
    assert env.step(4)[1:3] == (-0.5, False)
    assert env.view.position == [0.5]


def test_requests_are_served_in_passing_and_the_walk_home_is_in_the_last_step():
    env = start(Instance(Line(), [1, 2], [0, 0], [5, 2]))
    _, reward, terminated, _, info = env.step(2)
    assert (reward, terminated, info["makespan"], info["ratio"]) == (-4, True, 4, 1)


def test_only_the_side_of_the_ring_that_was_driven_is_served():
    env = start(Instance(Ring(4), [1, 2, 3]))
    assert sorted(env.step(6)[0]["served"][[0, 2]]) == [0, 1]


def test_waiting_ends_at_the_wake_up_which_outlasts_a_release():
    env = start(Instance(Line(), [1, 1], [1, 5]))
    env.wake_at(2)
    assert [env.step(WAIT)[0]["time"][0] for _ in range(3)] == [1, 2, 5]


def test_a_timed_action_ends_at_its_wake_up_and_zero_sets_none():
    env = TimedActions(start(Instance(Line(), [4], [9])))
    assert env.step((2, np.array([1.5])))[0]["to_origin"] == 1.5
    assert env.step((WAIT, np.array([0.0])))[0]["time"] == 9


def test_an_action_that_does_nothing_waits_and_later_serves_the_nearest():
    env = start(Instance(Line(), [3, -1], [1, 1], [0, 1]))
    assert env.action_masks().tolist() == [True, False, False, True, False, False]
    assert env.step(4)[0]["time"] == 1
    assert env.action_masks().tolist() == [False, False, False, True, True, True]
    assert env.step(WAIT)[0]["served"].tolist() == [0, 1]


@pytest.mark.parametrize("reward", ["time", "ratio"])
def test_stalling_is_charged_for_the_whole_route(reward):
    env = start(Instance(Line(), [5], [0], [-0.25]), step_limit=4, reward=reward)
    steps = [env.step(action) for action in (2, ORIGIN, 2, ORIGIN)]
    assert [step[2] for step in steps] == [False, False, False, True]
    assert steps[-1][4]["forced_finish"]
    assert sum(step[1] for step in steps) == {"time": -11, "ratio": -1.1}[reward]


@pytest.mark.parametrize("locations", [[], [0, 0]])
def test_an_episode_with_nothing_to_do_ends_in_one_step_at_no_cost(locations):
    _, reward, terminated, _, info = start(Instance(Line(), locations)).step(WAIT)
    assert (reward, terminated, info["ratio"], info["eta"]) == (0, True, 1, 0)


def test_scoring_can_be_skipped():
    info = start(Instance(Line(), [1]), score=False).step(3)[4]
    assert info == {"makespan": 2, "forced_finish": False}


def test_bad_steps_are_refused():
    env = start(Instance(Flower(), [[0, 0.5]]))
    for action in (-1, 4, 1.5):
        with pytest.raises(ValueError, match=f"action.*{action}"):
            env.step(action)
    env.step(3)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


@cases.every_kind
@cases.both_variants
def test_observations_hold_the_true_distances_and_returns_are_makespans(kind, closed):
    rng = np.random.default_rng(0)
    pool = cases.instances(kind, closed, 12)
    env = gym.make("OLTSP-Instances-v0", instances=pool).unwrapped
    for instance in pool:
        observation, _ = env.reset(options={"instance": instance})
        n, total, done = instance.n, 0.0, False
        while not done:
            observation, reward, done, _, info = env.step(rng.integers(env.action_space.n))
            total += reward
            assert observation in env.observation_space
            out = instance.releases <= env.view.time
            guesses = np.where(out[:, None], instance.locations, instance.predictions)
            points = [env.view.position, *guesses, *instance.predictions]
            matrix = judges.matrix_of(instance.space, points)
            inner = matrix[2 : n + 2]
            expected = {
                "present": np.ones(n),
                "released": out,
                "release_time": instance.releases * out,
                "to_location": inner[:, 1],
                "from_origin": inner[:, 0],
                "to_prediction": matrix[n + 2 :, 1],
                "error": inner[:, n + 2 :].diagonal(),
            }
            padding = len(observation["present"]) - n
            expected = {key: np.pad(row, (0, padding)) for key, row in expected.items()}
            expected["distances"] = np.pad(inner[:, 2 : n + 2], (0, padding)).ravel()
            expected["to_origin"] = matrix[0, 1]
            for key, row in expected.items():
                np.testing.assert_allclose(observation[key], row, 1e-6, 1e-9, err_msg=key)
        assert -total == pytest.approx(info["makespan"])
        assert info["ratio"] >= 1


@cases.every_kind
@cases.both_variants
def test_observations_and_views_reveal_nothing_of_unreleased_requests(kind, closed):
    rng = np.random.default_rng(1)
    compared = 0
    for instance in cases.instances(kind, closed, 25, fewest=2):
        cut = np.median(instance.releases)
        later = instance.releases > cut
        elsewhere = instance.space.sample(rng, (instance.n,))
        twin = instance.replace(
            locations=np.where(later[:, None], elsewhere, instance.locations),
            releases=np.where(later, cut + 50 * rng.random(instance.n), instance.releases),
        )
        envs = start(instance), start(twin)
        results = [env.reset() for env in envs]
        while max(env.view.time for env in envs) <= cut and not envs[0].view.served.all():
            np.testing.assert_equal(*results)
            for read in (lambda v: v.action_masks(), lambda v: (v.locations, v.releases, v.reach)):
                np.testing.assert_equal(*(read(env.view) for env in envs))
            action = rng.integers(envs[0].action_space.n)
            results = [env.step(action) for env in envs]
            compared += 1
    assert compared > 25


def test_a_request_is_served_when_the_position_rounds_onto_it():
    """At the far end of a petal, positions are coarser than the tolerance of so short a day."""
    places = [[0, 0.0]] * 3 + [[1, 0.9999999996224131], [0, 0.0]]
    releases = [1.705998906277018e-11, 7.551737013500315e-10, 1.1544929823537764e-10]
    releases += [3.7758685067501574e-10, 7.367346739767337e-10]
    instance = Instance(Flower([1, 1, 1], 0.5), places, releases, closed=False)
    episode, policy = Episode(5), make_policy("replan")
    episode.start(Batch.of(instance))
    for _ in range(10):
        if not episode.server["done"]:
            episode.make(policy.act(episode.view))
            assert episode.view.reach[episode.view.pending].all()
    assert episode.view.time == pytest.approx(3 * 3.7758685e-10, rel=1e-5, abs=0)
