import gymnasium as gym
import numpy as np
import pytest

from baselines import LASwag, LASwagWrapper, make_oracle, make_policy, run
from oltsp_env import Euclidean, Instance, Line
from tests import cases, judges

ORACLES = ["auto", "general", "all"]


@pytest.mark.parametrize("oracle", ORACLES)
def test_the_open_robustness_of_eight_thirds_is_reached(oracle):
    policy = LASwag(oracle)
    result = run(policy, Instance(Line(), [1.5], [1.5], [-1], closed=False))
    assert (policy.start_time, result.makespan, result.ratio) == (0.5, 4, 8 / 3)


@pytest.mark.parametrize("oracle", ORACLES)
@pytest.mark.parametrize("epsilon", [1e-2, 1e-9])
def test_the_closed_robustness_of_five_halves_is_reached(oracle, epsilon):
    result = run(LASwag(oracle), Instance(Line(), [1, 0], [1 + epsilon, 2], [0, -1]))
    assert result.ratio == pytest.approx(5 / (2 + epsilon), rel=1e-14)


def test_la_swag_visits_the_prediction_of_a_known_request_unless_told_not_to():
    instance = Instance(Line(), [1, 3], [0, 9], [2, 3], closed=False)
    for shortcut, points in [(False, [0, 1, 2, 1, 3]), (True, [0, 1, 3])]:
        visited = [point for _, point in run(LASwag(shortcut=shortcut), instance).trajectory]
        assert [a for a, b in zip(visited, [*visited[1:], None], strict=True) if a != b] == points


def test_only_la_swag_breaks_off_before_the_start_time():
    instance = Instance(Line(), [4], [1])
    assert run(make_policy("swag"), instance).makespan == 12
    policy = LASwag()
    assert (run(policy, instance).makespan, policy.start_time) == (9, None)


@cases.every_kind
@cases.both_variants
@pytest.mark.parametrize("oracle", ORACLES)
def test_the_ratio_stays_within_the_papers_bounds(oracle, kind, closed):
    is_tree = kind in ("line", "half-line", "star", "tree")
    if closed:
        cap = 5 / 2 if is_tree or kind == "euclidean" else 11 / 4
    else:
        cap = 8 / 3 if is_tree else 17 / 6
    for instance in cases.instances(kind, closed, 100, seed=1):
        result = run(LASwag(oracle), instance)
        assert result.ratio <= min(1.5 + 5 * result.eta, cap) + 1e-9


@cases.every_kind
@cases.both_variants
@pytest.mark.parametrize("oracle", [*ORACLES, "search"])
def test_the_start_and_the_order_are_algorithm_1_on_the_whole_set(oracle, kind, closed):
    for instance in cases.instances(kind, closed, 30, fewest=1, seed=2):
        policy = make_policy("swag")
        policy.oracle = oracle
        run(policy, instance)
        if policy.start_time is None:  # Everything appeared at the origin.
            continue
        matrix = judges.matrix_of(instance.space, instance.predictions)
        sets = make_oracle(instance.space, instance.predictions, closed, oracle)
        times = sorted({0, *instance.releases})
        for time, following in zip(times, [*times[1:], np.inf], strict=True):
            released = instance.releases <= time
            orders = sets.permutations(released)
            lengths, rests = judges.lengths_and_rests(matrix, orders, released, closed)
            start = max(time, lengths[rests <= lengths / 2 + 1e-11].min(initial=np.inf) / 2)
            if start < following - 1e-11:
                break
        assert policy.start_time == pytest.approx(start)
        assert policy.order in orders.tolist()
        costs = np.maximum(rests, lengths / 2)
        assert costs[orders.tolist().index(policy.order)] == pytest.approx(costs.min())


@cases.every_kind
@cases.both_variants
def test_three_ways_give_one_makespan(kind, closed):
    pool = cases.instances(kind, closed, 20, seed=3)
    plain = gym.make("OLTSP-Instances-v0", instances=pool)
    advised = LASwagWrapper(gym.make("OLTSP-Instances-v0", instances=pool))
    model = LASwag().bind(plain)
    for instance in pool:
        expected = run(LASwag(), instance).makespan
        for env in (plain, advised):
            (observation, info), done = env.reset(options={"instance": instance}), False
            while not done:
                action = model.predict(observation)[0] if env is plain else info["la_swag_action"]
                observation, _, done, _, info = env.step(action)
            assert info["makespan"] == expected


def test_the_advice_carries_on_after_a_departure():
    instance = Instance(Line(), [2, -1], [0, 9], closed=False)
    env = LASwagWrapper(gym.make("OLTSP-Instances-v0", instances=[instance]))
    assert env.reset()[1]["la_swag_action"] == 0
    observation, *_, info = env.step(3)  # Leaves before T = 2.5, and no alarm stops it.
    stops = [(observation["time"][0], env.unwrapped.view.position[0])]
    while "makespan" not in info:
        observation, *_, info = env.step(info["la_swag_action"])
        stops.append((observation["time"][0], env.unwrapped.view.position[0]))
    assert stops == [(1, -1), (2, 0), (2.5, 0), (4.5, 2), (7.5, -1), (9, -1)]


@pytest.mark.parametrize(("oracle", "n"), [("all", 10), ("general", 21)])
def test_exponential_oracles_refuse_large_instances(oracle, n):
    with pytest.raises(ValueError, match=f"limited to {n - 1} requests, got {n}"):
        run(LASwag(oracle), Instance(Euclidean(), np.ones((n, 2))))


def test_the_searched_oracle_is_as_good_as_the_general_one_on_average():
    env, ratios = gym.make("OLTSP-Euclidean-v0", n_requests=13), []
    for seed in range(30):
        env.reset(seed=seed)
        ratios.append([run(LASwag(o), env.unwrapped.instance).ratio for o in ("search", "general")])
    searched, general = np.mean(ratios, axis=0)
    assert searched == pytest.approx(general, abs=0.01)


@pytest.mark.parametrize(
    ("env_id", "arguments"), [("OLTSP-Euclidean-v0", {}), ("OLTSP-Star-v0", {"rays": [1] * 60})]
)
def test_auto_searches_past_the_exact_oracles_and_claims_no_bound(env_id, arguments):
    env = gym.make(env_id, n_requests=40, noise=0, **arguments)
    env.reset(seed=0)
    instance, policy = env.unwrapped.instance, LASwag()
    result = run(policy, instance)
    judges.check_route(instance, result)
    assert result.makespan == run(LASwag("search"), instance).makespan
    assert (result.rests_on_search, policy.guarantee(instance, 0)) == (True, None)
    assert not run(policy, instance.first(8)).rests_on_search
