"""Whole requests, what is known of them in advance, and the reward for waiting."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import oltsp_env
from oltsp_env import Euclidean, Instance
from oltsp_env.tasks.ids import PATTERN_IDS
from training.predictors.chart import Chart

WAVE, PLANE = "OLTSP-Wave20-v0", "OLTSP-Euclidean-v0"
SEEING = {"coordinates": True, "context": True}


def eastwards(rng, space, shape):
    places = space.sample(rng, shape, 1.0)
    return {"locations": places, "releases": 2 + places[..., -1], "context": places[..., -1:]}


def test_whole_requests_depend_on_each_other_at_every_size():
    env = gym.make(PLANE, requests=eastwards, n_requests=(0, 6), noise=0)
    for seed in range(12):
        env.reset(seed=seed)
        day, view = env.unwrapped.instance, env.unwrapped.view
        assert day.releases == pytest.approx(2 + day.locations[:, 1])
        assert view.context.tolist() == day.predictions[:, 1:].tolist()
        assert not view.context.flags.writeable


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"release": 1}, "unknown field 'release'"),
        ({"releases": np.full((1, 10), -1.0)}, "release time from requests"),
        ({"context": np.zeros((1, 10))}, "for context, must return the shape"),
        ({"predictions": np.zeros((1, 10, 3))}, "for predictions, must return the shape"),
    ],
)
def test_what_requests_returns_is_checked(change, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(PLANE, requests=lambda *given: eastwards(*given) | change).reset(seed=0)


def test_arguments_that_do_not_fit_the_kind_of_requests_are_refused():
    for given in ({"locations": "clustered"}, {"releases": "poisson"}):
        with pytest.raises(ValueError, match=next(iter(given))):
            gym.make(WAVE, **given)
    with pytest.raises(ValueError, match="needs requests with a context"):
        gym.make(PLANE, context=True)


@pytest.mark.parametrize("task", PATTERN_IDS)
def test_a_patterns_test_set_is_exact_and_holds_its_usual_times(task):
    days, optima, _ = oltsp_env.load_test_set(task, predicted_times=True)
    pattern = gym.make(task).unwrapped.source.requests.process
    assert len(days) == 500
    assert all(optimum.exact for optimum in optima)
    assert oltsp_env.offline_optimum(days[7]).makespan == pytest.approx(optima[7].makespan)
    context = np.array([day.context for day in days])
    assert np.array_equal(context[..., :2], [day.predictions for day in days])
    usual = np.array([day.predicted_releases for day in days])
    np.testing.assert_allclose(usual, pattern.usual_times(context), atol=1e-6)
    assert np.std([day.releases for day in days] - usual) == pytest.approx(0.16, abs=0.01)


def test_a_patterns_spec_keeps_its_arguments():
    env = gym.make(WAVE, noise=0, horizon=2, **SEEING)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(env.reset(seed=1)[0], again.reset(seed=1)[0])
    assert oltsp_env.prediction_error(env.unwrapped.instance) == 0


@pytest.mark.parametrize("interface", ["requests", "candidates"])
@pytest.mark.parametrize(
    ("task", "arguments"),
    [
        (WAVE, {"n_requests": (0, 14)}),
        ("OLTSP-Flower-v0", {"locations": "habits"}),
        ("OLTSP-Graph-v0", {"space": "random", "requests": eastwards}),
    ],
)
def test_vector_and_single_environments_observe_the_same_coordinates_and_context(
    task, arguments, interface
):
    arguments = arguments | {"interface": interface, "score": False}
    many = gym.make_vec(task, 3, autoreset_mode="SameStep", **SEEING, **arguments)
    one, plain = gym.make(task, **SEEING, **arguments), gym.make(task, **arguments)
    rng, ends = np.random.default_rng(0), 0
    batch, seen, bare = many.reset(seed=[5, 6, 7])[0], *(e.reset(seed=6)[0] for e in (one, plain))
    for _ in range(150):
        assert seen in one.observation_space
        if interface == "requests":
            np.testing.assert_equal({key: rows[1] for key, rows in batch.items()}, seen)
            np.testing.assert_equal({key: seen[key] for key in bare}, bare)
        else:
            assert (batch[1].tolist(), seen[: len(bare)].tolist()) == (seen.tolist(), bare.tolist())
        actions = rng.integers(one.action_space.n, size=3)
        batch, *_, info = many.step(actions)
        (seen, _, done, *_), bare = one.step(actions[1]), plain.step(actions[1])[0]
        if done:
            np.testing.assert_equal(info["final_obs"][1], seen)
            seen, bare, ends = one.reset()[0], plain.reset()[0], ends + 1
    assert ends


def test_each_slot_has_its_requests_best_guess_and_context():
    env = gym.make(WAVE, interface="candidates", score=False, **SEEING)
    env.reset(seed=0)
    for _ in range(8):
        observation = env.step(2)[0]
    names, view = oltsp_env.candidate_features(coordinates=2, context=4), env.unwrapped.view
    seen = dict(zip(names, observation, strict=True))
    assert [seen["0.coordinate_0"], seen["time"]] == pytest.approx([view.position[0], view.time])
    for slot in range(2, 14):
        place = [seen[f"{slot}.coordinate_{k}"] for k in range(2)]
        [request] = np.flatnonzero(np.isclose(view.best_guesses, place).all(axis=1))
        context = [seen[f"{slot}.context_{k}"] for k in range(4)]
        assert context == pytest.approx(view.context[request])
        assert seen[f"{slot}.is_pending"] == view.released[request]


@pytest.mark.parametrize("task", ["Flower", "Line", "Tree", "City50"])
def test_on_a_graph_the_coordinates_are_those_of_the_predictors(task):
    env = gym.make(f"OLTSP-{task}-v0", coordinates=True)
    seen, view = env.reset(seed=0)[0], env.unwrapped.view
    wanted = Chart.of(view.space, view.best_guesses)[1]
    np.testing.assert_allclose(seen["coordinates"].reshape(-1, 2), wanted, atol=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"interface": "candidates", "plans": 2, "timed_plans": True}]
)
def test_nothing_of_a_request_shows_before_its_release(options):
    rng = np.random.default_rng(0)
    places, times = rng.random((2, 6, 2)), np.array([0.1, 0.3, 0.5, 2, 3, 4])
    day = Instance(Euclidean(2), places[0], times, places[1], True, rng.random((6, 4)), times + 0.2)
    other = day.replace(
        locations=np.vstack([places[0, :3], -places[0, 3:]]), releases=times + (times > 1)
    )
    envs = [gym.make(WAVE, release_noise=0.1, **SEEING, **options) for _ in range(2)]
    seen = [
        env.reset(options={"instance": one})[0] for env, one in zip(envs, (day, other), strict=True)
    ]
    while envs[0].unwrapped.view.time < 2:
        np.testing.assert_equal(*seen)
        action = int(rng.integers(8))
        seen = [env.step(action)[0] for env in envs]
    assert envs[0].unwrapped.view.released.sum() >= 4


def test_timed_plans_go_first_where_a_request_is_due_and_change_nothing_without_times():
    places = [[0.3, 0], [-0.5, 0], [0.35, 0.05], [0, 0.1]]
    names = oltsp_env.candidate_features(predicted_times=True, plans=True)
    options = {"interface": "candidates", "plans": 4, "timed_plans": True}
    for first, times in ((0.3, [0.3, 1.25, 0.4, 1.8]), (0.5, [1.3, 0.5, 1.4, 1.8])):
        day = Instance(Euclidean(2), places, times, predicted_releases=times)
        env = gym.make("OLTSP-Instances-v0", instances=day, **options)
        seen = dict(zip(names, env.reset()[0], strict=True))
        slot = max(range(2, 6), key=lambda slot: seen[f"{slot}.early_in_routes"])
        assert env.unwrapped.move_for(slot).target[0] == (0.3 if first == 0.3 else -0.5)
    with_it, without = (gym.make(PLANE, **options | {"timed_plans": on}) for on in (True, False))
    assert with_it.reset(seed=0)[0].tolist() == without.reset(seed=0)[0].tolist()


@pytest.mark.parametrize("options", [{}, {"interface": "candidates"}, {"finish": True}])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_return_of_waiting_is_minus_the_mean_wait(options, mode):
    options = options | {"reward": "wait", "n_requests": 5, "step_limit": 30}
    one, many = gym.make(PLANE, **options), gym.make_vec(PLANE, 1, autoreset_mode=mode, **options)
    assert one.unwrapped.options.finish == options.get("finish", False)
    one.reset(seed=2), many.reset(seed=[2])
    rng = np.random.default_rng(0)
    for _ in range(3):
        total, done = 0.0, False
        while not done:
            action = rng.integers(one.action_space.n, size=1)
            (_, reward, done, _, info), batch = one.step(action[0]), many.step(action)
            total += reward
            assert batch[1] == pytest.approx([reward])
        waits = one.unwrapped._episode.served_at - one.unwrapped.instance.releases
        assert -total == pytest.approx(waits.mean()) == info["mean_wait"]
        assert batch[4].get("final_info", batch[4])["mean_wait"] == [info["mean_wait"]]
        one.reset()
        assert mode == "SameStep" or many.step(action)[1] == 0
