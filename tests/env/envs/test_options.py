"""The candidates, the reward in hindsight, the finish and the useful masks."""

import pickle
import re
import typing
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from baselines import LASwag, LASwagWrapper, ShieldWrapper, make_adversary, run
from oltsp_env import ActionMask, Instance, Line, TimedActions, candidate_features, offline_optimum
from oltsp_env.candidates import names
from oltsp_env.tasks.ids import IDS
from tests import cases, judges

CANDIDATES = {"interface": "candidates", "reward": "hindsight"}
REQUESTS = {"finish": True, "masks": "useful", "reward": "hindsight"}
MIXED = [
    instance
    for kind in cases.KINDS
    for closed in (True, False)
    for instance in cases.instances(kind, closed, 3) + cases.instances(kind, closed, 1, 16, 12)
]
both_interfaces = pytest.mark.parametrize("options", [CANDIDATES, REQUESTS], ids=["slots", "all"])


def listed(instances, **options):
    return gym.make("OLTSP-Instances-v0", instances=instances, in_turn=True, **options)


def play(env, choose):
    """Yield each step's result."""
    done = False
    while not done:
        result = env.step(choose())
        done = result[2]
        yield result


@pytest.mark.filterwarnings("error")
@both_interfaces
@pytest.mark.parametrize("env_id", IDS)
def test_the_checker_passes_on_every_id(env_id, options):
    arguments = {"instances": MIXED} if IDS[env_id] == "instances" else {}
    check_env(gym.make(env_id, score=False, **options, **arguments).unwrapped)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    "options",
    [
        CANDIDATES,
        REQUESTS,
        CANDIDATES | {"finish": False, "release_noise": 0.1},
        {"interface": "candidates", "step_limit": 7},
        {"interface": "candidates", "max_episode_steps": 5, "reward": "ratio"},
    ],
    ids=str,
)
def test_the_native_vector_environment_steps_as_single_ones_do(options, mode):
    arguments = {"instances": MIXED, "score": False, **options}
    native = gym.make_vec("OLTSP-Instances-v0", 3, autoreset_mode=mode, **arguments)
    sync = gym.make_vec("OLTSP-Instances-v0", 3, "sync", {"autoreset_mode": mode}, **arguments)
    np.testing.assert_equal(native.reset(seed=[1, 2, 3])[0], sync.reset(seed=[1, 2, 3])[0])
    native.action_space.seed(0)
    for _ in range(150):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), sync.step(actions)
        np.testing.assert_equal([ours[0], *ours[2:4]], [theirs[0], *theirs[2:4]])
        np.testing.assert_allclose(ours[1], theirs[1], atol=1e-9)
        np.testing.assert_equal(native.call("action_masks"), sync.call("action_masks"))
        np.testing.assert_equal(*(list(one[4].get("final_obs", ())) for one in (ours, theirs)))
        assert native.observation_space.contains(ours[0])


def best_finish(instance, view):
    """By trying every order of the unserved requests."""
    left, space = np.flatnonzero(~view.served), instance.space
    finishes = []
    for order in judges.all_orders(len(left)) if len(left) else [[]]:
        time, at = view.time, view.position
        for request in left[list(order)]:
            stop = instance.locations[request]
            time, at = max(time + space.distance(at, stop), instance.releases[request]), stop
        finishes.append(time + space.distance(at, space.origin) * instance.closed)
    return min(finishes)


@cases.both_variants
@cases.every_kind
def test_each_step_pays_for_the_time_that_it_lost(kind, closed):
    instances = cases.instances(kind, closed, 4, most=4)
    env, rng = listed(instances, reward="hindsight", step_limit=12), np.random.default_rng(0)
    for instance in instances:
        env.reset()
        first = before = judges.optimum(instance)
        for _, reward, *_ in play(env, lambda: rng.integers(env.action_space.n)):
            now = best_finish(instance, env.unwrapped.view)
            lost = (now - before) / first if first > 1e-9 else 0
            assert reward == pytest.approx(-10 * lost - 0.002, abs=1e-6)
            before = now


@pytest.mark.parametrize("n", [10, 60])
def test_the_return_in_hindsight_is_the_excess_over_the_first_plan(n):
    env = gym.make("OLTSP-Ring-v0", n_requests=n, horizon=1, **CANDIDATES)
    for seed in range(5):
        env.reset(seed=seed)
        _, rewards, *_, infos = zip(*play(env, lambda: 2), strict=True)
        excess = -(sum(rewards) + 0.002 * len(rewards)) / (10 * (n / 10) ** 0.75)
        first_plan = infos[-1]["makespan"] / (1 + excess)
        assert 1 - 1e-9 <= first_plan / infos[-1]["optimum"] < (1.05 if n > 10 else 1 + 1e-9)


@cases.both_variants
@cases.every_kind
def test_the_finish_is_a_shortest_route_from_the_last_release(kind, closed):
    instances = cases.instances(kind, closed, 5, most=5)
    finishing, plain = listed(instances, finish=True), listed(instances)
    for instance in instances:
        finishing.reset(), plain.reset()
        steps = list(play(finishing, lambda: 0))
        for _ in steps if not plain.unwrapped.view.all_released else ():
            plain.step(0)
        assert plain.unwrapped.view.all_released
        wanted = best_finish(instance, plain.unwrapped.view)
        assert steps[-1][4]["makespan"] == pytest.approx(wanted)
        assert sum(step[1] for step in steps) == pytest.approx(-wanted)


def test_a_searched_finish_is_nearly_the_shortest():
    env, ratios = gym.make("OLTSP-Euclidean-v0", n_requests=18, horizon=0, finish=True), []
    for seed in range(10):
        env.reset(seed=seed)
        ratios.append(env.step(0)[4]["makespan"] / offline_optimum(env.unwrapped.instance).makespan)
    assert 1 - 1e-9 <= np.mean(ratios) < 1.01


def test_useful_masks_drop_what_is_served_and_stale_predictions():
    instance = Instance(Line(), [1, 2, 3], [0, 0, 9], [1.5, 2.5, 3.5])
    masks = {}
    for kind in ("all", "useful"):
        env = listed([instance], masks=kind)
        env.reset()
        env.step(2)  # to 1.5, past request 0
        masks[kind] = np.flatnonzero(env.unwrapped.action_masks()).tolist()
    assert masks == {"all": [0, 1, 3, 4, 5, 6], "useful": [0, 1, 4, 6]}


def test_features_are_found_by_name():
    env = listed([Instance(Line(), [1, -2], [0, 9], predicted_releases=[0, 8])], **CANDIDATES)
    seen = dict(zip(candidate_features(predicted_times=True), env.reset()[0], strict=True))
    spacing, span = 1.5, 2
    wanted = {
        "2.is_pending": 1,
        "2.log_away": np.log(1 + 1 / spacing),
        "3.is_awaited": 1,
        "3.away_in_spans": 2 / span,
        "3.pending_farthest": 3 / span / 2,
        "3.due_in": np.arcsinh(8 / span),
        "3.early_by": np.log(1 + 6 / spacing),
        "4.present": 0,
        "1.useful": 0,
        "pending_of_unserved": 0.5,
        "last_due_in": np.arcsinh(8 / span),
    }
    assert {name: seen[name] for name in wanted} == pytest.approx(wanted)


def test_the_manual_lists_the_features_as_the_code_does():
    manual = (Path(__file__).parents[3] / "docs" / "candidates.md").read_text("utf-8")
    records = names.Candidate, names.Crowd, names.Summary, names.DueTime, names.TimeSummary
    records += names.Opinion, names.PlanSummary
    hints = [typing.get_type_hints(record, include_extras=True) for record in records]
    wanted = [(name, hint.__metadata__[0]) for one in hints for name, hint in one.items()]
    assert re.findall(r"^\| `(\w+)` \| (.*) \|$", manual, re.MULTILINE) == wanted


def test_going_in_circles_turns_into_waiting_unless_an_alarm_is_set():
    instance = Instance(Line(), [1], [50])
    env = listed([instance], interface="candidates")
    env.reset()
    times = [(env.step(action), env.unwrapped.view.time)[1] for action in (2, 1, 2)]
    assert times == [1, 2, 52]
    timed = TimedActions(env)
    timed.reset()
    for until in (0.25, 0.5):
        timed.step((2, np.array([until])))
    assert env.unwrapped.view.position == [0.5]


@both_interfaces
def test_nothing_but_the_reward_depends_on_the_future(options):
    for instance in MIXED:
        cut = np.median(instance.releases) if instance.n else 0
        is_late = instance.releases > cut
        other = instance.replace(
            locations=np.where(is_late[:, None], instance.space.origin, instance.locations),
            releases=instance.releases + is_late,
        )
        envs = [ActionMask(listed([one], score=False, **options)) for one in (instance, other)]
        results = [env.reset() for env in envs]
        envs[0].action_space.seed(0)
        while max(env.unwrapped.view.time for env in envs) <= cut and is_late.any():
            np.testing.assert_equal(*results)
            action = envs[0].action_space.sample()
            results = [env.step(action)[::2] for env in envs]


@both_interfaces
@pytest.mark.parametrize("is_vector", [False, True])
def test_a_pickle_keeps_the_running_episode(options, is_vector):
    arguments = {"n_requests": (5, 25), "score": False, **options}
    env = (gym.make_vec if is_vector else gym.make)("OLTSP-Euclidean-v0", **arguments)
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(60):
        twin, action = pickle.loads(pickle.dumps(env)), env.action_space.sample()
        result = env.step(action)
        np.testing.assert_equal(twin.step(action), result)
        if result[2] is True:
            env.reset()


@both_interfaces
def test_the_shield_keeps_its_bound_and_its_masks_are_safe(options):
    instances = [one.replace(predictions=one.locations) for one in MIXED]
    env = ActionMask(ShieldWrapper(listed(instances, **options)))
    env.action_space.seed(0)
    for episode in range(len(instances)):
        info, obeys = env.reset()[1], episode % 2
        while "ratio" not in info:
            decides = not env.unwrapped.view.all_released
            info = env.step(env.action_space.sample(info["action_mask"] if obeys else None))[4]
            assert not (obeys and decides and info["shield_replaced"] and options is REQUESTS)
        assert info["ratio"] <= 1.5 + 1e-9


@both_interfaces
def test_la_swag_keeps_its_makespan_as_an_adviser_and_when_bound(options):
    env = LASwagWrapper(gym.make("OLTSP-Flower-v0", n_requests=16, **options), observe=True)
    for seed in range(6):
        observation, info = env.reset(seed=seed)
        wanted = pytest.approx(run(LASwag(), env.unwrapped.instance).makespan)
        while "ratio" not in info:
            assert env.observation_space.contains(observation)
            observation, *_, info = env.step(info["la_swag_action"])
        assert info["makespan"] == wanted
        env.env.reset(seed=seed)
        bound = LASwag().bind(env.env)
        assert [*play(env.env, lambda bound=bound: bound.predict()[0])][-1][4]["makespan"] == wanted


def test_frames_show_the_finish_and_change_no_result():
    makespans = []
    for mode in (None, "rgb_array"):
        env = gym.make("OLTSP-Euclidean-v0", n_requests=14, render_mode=mode, **CANDIDATES)
        env.reset(seed=0)
        makespans.append([*play(env, lambda: 0)][-1][4]["makespan"])
    assert makespans[0] == makespans[1]
    assert env.render().std() > 0


def test_the_mixture_has_many_spaces_and_sizes():
    env = gym.make("OLTSP-Mixture-v0", interface="candidates")
    env.reset(seed=0)
    drawn = [(env.reset(), env.unwrapped.instance)[1] for _ in range(600)]
    assert {one.space.kind for one in drawn} == set(cases.KINDS)
    assert min(one.n for one in drawn) < 8 < 50 < max(one.n for one in drawn)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"interface": "slots"}, "interface must be one of requests, candidates"),
        ({"interface": "candidates", "masks": "all"}, "must be one of useful"),
        ({"finish": "yes"}, "finish must be true or false"),
        ({"reward": "hindsight", "releases": make_adversary("trade-off")}, "needs the future"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("OLTSP-Line-v0", **options)
