import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from oltsp_env import candidate_features
from oltsp_env.offline.search.first_stops import delay, quick_costs_by_first
from oltsp_env.offline.search.walk import new_walk, retime
from oltsp_env.offline.trip import Trip
from oltsp_env.tasks.ids import IDS
from tests import cases

PLANS = {"interface": "candidates", "plans": 3}
NAMES = candidate_features(plans=True)
PLAIN = len(candidate_features())


def rollout(instance, env=None, **options):
    """Each observation with its time, while the actions depend only on the step."""
    env = env or gym.make("OLTSP-Instances-v0", instances=instance, **PLANS | options)
    seen, done = [(0.0, env.reset(options={"instance": instance})[0])], False
    while not done:
        observation, _, done, *_ = env.step([2, 3, 0, 10, 2][len(seen) % 5])
        seen.append((env.unwrapped.view.time, observation))
    return [np.array(column) for column in zip(*seen, strict=True)]


def drawn(name, **arguments):
    env = gym.make(f"OLTSP-{name}-v0", **arguments)
    env.reset(seed=1)
    return env.unwrapped.instance


@cases.both_variants
def test_the_quick_costs_are_those_of_the_best_exchange(closed):
    rng = np.random.default_rng(0)
    for instance in cases.instances("graph", closed, 40, most=8, fewest=1):
        problem, n = Trip.of(instance).problem, instance.n
        order = rng.permutation(n).tolist()

        def cost(route, problem=problem, n=n):
            time = length = 0
            for a, b in zip([n, *route], [*route, n + 1], strict=True):
                leg = int(problem.distances[a, b])
                time, length = max(time + leg, int(problem.releases[b])), length + leg
            return (100 * time + 15 * length) / 100

        least = np.full(n, np.inf)
        for high in range(1, n + 1):
            for low in range(high):
                for lead in (order[low:high], order[low:high][::-1]):
                    for skipped in (order[:low], order[:low][::-1]):
                        least[lead[0]] = min(least[lead[0]], cost(lead + skipped + order[high:]))
        walk = new_walk(np.array([n, *order, n + 1]))
        retime(problem, walk, n + 2)
        costs, peaks = np.empty(n), np.empty((2, n + 2), np.int64)
        quick_costs_by_first(problem, walk, np.arange(n), 15, peaks, costs)
        assert costs.tolist() == least.tolist()


def test_delay_moves_only_future_releases_towards_the_last_one():
    times = np.array([0.0, 2.0, 10.0, 6.0])
    delay(times, 0.25)
    assert times.tolist() == [0, 4, 10, 7]


@cases.every_kind
@cases.both_variants
def test_plans_add_to_the_observation_and_change_nothing_else(kind, closed):
    for instance in cases.instances(kind, closed, 5, most=14):
        (times, seen), (plain_times, plain) = rollout(instance), rollout(instance, plans=0)
        assert seen.shape[1] == len(NAMES)
        assert times.tolist() == plain_times.tolist()
        assert (seen[:, :PLAIN] == plain).all()
        assert (abs(seen[:, PLAIN:]) < 100).all()


def test_the_plans_favour_the_far_request_that_is_out_over_the_near_one_that_is_not():
    line = drawn("Line").replace(locations=[1, -0.1, -0.2], releases=[0, 5, 6], predictions=None)
    seen = dict(zip(NAMES, rollout(line)[1][0], strict=True))
    assert (seen["2.is_pending"], seen["2.favoured"], seen["2.best_share"]) == (1, 1, 1)
    assert seen["2.early_in_routes"] == 1
    assert max(seen["3.favoured"], seen["4.favoured"]) < 0.5


@pytest.mark.parametrize("name", ["Flower", "Euclidean20", "City50"])
def test_plans_reveal_nothing_of_the_future(name):
    one = drawn(name)
    moment = np.median(one.releases)
    later = one.releases > moment
    other = one.replace(
        releases=np.where(later, moment + 1 + one.releases[::-1], one.releases),
        locations=np.where(later[:, None], one.locations[::-1], one.locations),
    )
    (times, seen), (_, others) = rollout(one), rollout(other)
    shared = np.count_nonzero(times <= moment)
    assert shared > 4
    assert (seen[:shared] == others[:shared]).all()


def test_plans_depend_on_neither_unit_numbering_padding_nor_earlier_episodes():
    one = drawn("Euclidean20")
    order, seen = np.random.default_rng(0).permutation(one.n), rollout(one)[1]
    fields = {key: getattr(one, key)[order] for key in ("locations", "releases", "predictions")}
    roomy = gym.make("OLTSP-Euclidean50-v0", **PLANS)
    rollout(drawn("Euclidean50"), roomy)
    for other in (
        rollout(cases.scaled(one, 1e3)),
        rollout(one.replace(**fields)),
        rollout(one, roomy),
    ):
        np.testing.assert_allclose(other[1], seen, atol=1e-4)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_environment_sees_the_same_also_after_a_copy_or_another_reset(mode):
    one = drawn("Euclidean20", release_noise=0.1)
    seen = rollout(one)[1]
    assert seen.shape[1] == len(candidate_features(predicted_times=True, plans=True))
    envs = gym.make_vec("OLTSP-Instances-v0", 2, instances=one, autoreset_mode=mode, **PLANS)
    envs.reset(seed=0)
    for step in range(1, len(seen) - 1):
        envs = pickle.loads(pickle.dumps(envs)) if step == 7 else envs
        assert (envs.step([[2, 3, 0, 10, 2][step % 5], 2])[0][0] == seen[step]).all()
        again = envs.reset(options={"reset_mask": np.array([False, True])})[0]
        assert (again == seen[[step, 0]]).all()


def test_a_copy_in_mid_episode_goes_on_alike():
    env = gym.make("OLTSP-Euclidean20-v0", **PLANS)
    env.reset(seed=0)
    for _ in range(6):
        env.step(2)
    twins = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for _ in range(6):
        assert len({twin.step(3)[0].tobytes() for twin in twins}) == 1


def test_every_id_takes_plans():
    check_env(gym.make("OLTSP-Flower-v0", **PLANS).unwrapped, skip_render_check=True)
    for env_id in IDS.keys() - {"OLTSP-Instances-v0"}:
        env = gym.make(env_id, **PLANS, **{"large": False} if "Mixture" in env_id else {})
        assert env.reset(seed=0)[0][PLAIN:].any()


def test_plans_need_the_candidates():
    with pytest.raises(ValueError, match="needs interface='candidates'"):
        gym.make("OLTSP-Flower-v0", plans=4)
    with pytest.raises(ValueError, match="plans must be between 0 and 64"):
        gym.make_vec("OLTSP-Flower-v0", interface="candidates", plans=-1)
