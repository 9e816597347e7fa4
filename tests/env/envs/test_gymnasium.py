import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from oltsp_env import TimedActions
from oltsp_env.tasks.ids import IDS
from tests import cases

MIXED = [
    instance
    for kind in cases.KINDS
    for closed in (True, False)
    for instance in cases.instances(kind, closed, 4)
]


def arguments_for(env_id):
    return {"instances": MIXED} if IDS[env_id] == "instances" else {}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
def test_the_checker_passes_without_a_warning(env_id):
    check_env(gym.make(env_id, **arguments_for(env_id)).unwrapped)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_the_running_episode(clone):
    env = gym.make("OLTSP-Tree-v0", space="random")
    env.reset(seed=1)
    env.step(3)
    assert env.unwrapped.view.time > 0
    twin = clone(env)
    for action in np.random.default_rng(0).integers(22, size=100):
        result = env.step(action)
        np.testing.assert_equal(result, twin.step(action))
        np.testing.assert_equal(env.unwrapped.view.position, twin.unwrapped.view.position)
        if result[2]:
            np.testing.assert_equal(env.reset(), twin.reset())


def test_a_wrapped_environment_is_rebuilt_from_its_spec():
    assert isinstance(gym.make(TimedActions(gym.make("OLTSP-Ring-v0")).spec), TimedActions)


SETTINGS = [
    *(
        (env_id, arguments_for(env_id))
        for env_id in IDS
        if IDS[env_id] in (*cases.KINDS, "instances")
    ),
    ("OLTSP-Rush50-v0", {"n_requests": 9}),
    ("OLTSP-City50-v0", {"n_requests": 9}),
    ("OLTSP-Graph-v0", {"space": "random", "n_requests": (0, 5), "closed": False}),
    ("OLTSP-Euclidean-v0", {"space": "random", "pairwise": False, "reward": "ratio"}),
    ("OLTSP-Flower-v0", {"step_limit": 9}),
    ("OLTSP-Flower-v0", {"max_episode_steps": 20}),
]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(("env_id", "arguments"), SETTINGS)
def test_vector_and_scalar_agree_step_for_step(env_id, arguments, mode):
    count, rng = 5, np.random.default_rng(0)
    vector = gym.make_vec(env_id, count, autoreset_mode=mode, score=True, **arguments)
    scalars = [gym.make(env_id, **arguments) for _ in range(count)]

    def row(batch, index):
        return {key: value[index] for key, value in batch.items() if key[0] != "_"}

    def restart(index, batch):
        first, _ = scalars[index].reset(options={"instance": vector.instance(index)})
        np.testing.assert_equal(row(batch, index), first)

    batch, _ = vector.reset(seed=3)
    for index in range(count):
        restart(index, batch)
    resting, endings = np.zeros(count, bool), 0
    for actions in rng.integers(vector.single_action_space.n, size=(120, count)):
        batch, rewards, terminated, truncated, infos = vector.step(actions)
        assert batch in vector.observation_space
        for index, scalar in enumerate(scalars):
            outcome = rewards[index], terminated[index], truncated[index]
            if resting[index]:
                assert outcome == (0, False, False)
                restart(index, batch)
                continue
            observation, *expected, info = scalar.step(actions[index])
            assert outcome == tuple(expected)
            if terminated[index]:
                assert row(infos.get("final_info", infos), index) == info
            if mode == "SameStep" and any(outcome[1:]):
                np.testing.assert_equal(infos["final_obs"][index], observation)
                restart(index, batch)
            else:
                np.testing.assert_equal(row(batch, index), observation)
            assert (vector.action_masks()[index] == scalar.unwrapped.action_masks()).all()
        endings += (terminated | truncated).sum()
        resting = (terminated | truncated) & (mode == "NextStep")
    assert endings > count


def test_a_seed_gives_both_environments_the_same_instances():
    vector, scalar = gym.make_vec("OLTSP-Star-v0", 20), gym.make("OLTSP-Star-v0")
    vector.reset(seed=5)
    for index in range(20):
        scalar.reset(seed=None if index else 5)
        assert scalar.unwrapped.instance == vector.instance(index)


@pytest.mark.parametrize("actions", [[0, 22], [-1, 0], [0], [0.5, 1]])
def test_the_vector_environment_refuses_bad_actions(actions):
    vector = gym.make_vec("OLTSP-Flower-v0", 2)
    vector.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        vector.step(actions)


@pytest.mark.parametrize("copy", [True, False])
def test_results_are_overwritten_only_on_request(copy):
    vector = gym.make_vec("OLTSP-Flower-v0", 8, copy=copy)
    vector.reset(seed=0)
    vector.action_space.seed(0)
    kept = vector.step(vector.action_space.sample())
    snapshot = pickle.loads(pickle.dumps(kept))
    for _ in range(60):
        vector.step(vector.action_space.sample())
    np.testing.assert_equal(kept[1:], snapshot[1:])
    assert np.array_equal(kept[0]["time"], snapshot[0]["time"]) == copy


def test_subprocesses_work_after_a_fork():
    gym.make_vec("OLTSP-Flower-v0", 1024).reset(seed=0)
    envs = gym.make_vec("OLTSP-Flower-v0", 2, "async", vector_kwargs={"context": "fork"})
    envs.reset(seed=0)
    assert (envs.step([1, 2])[1] < 0).all()
    envs.close()
