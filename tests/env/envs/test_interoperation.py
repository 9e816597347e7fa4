"""What other libraries expect of an environment."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import oltsp_env
from baselines import LASwag, LASwagWrapper, ShieldWrapper, make_adversary, run
from oltsp_env import ActionMask, Instance, Line

FLOWER = "OLTSP-Flower-v0"
NUMBERED = [Instance(Line(), [k]) for k in range(1, 8)]


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize(
    "wrap",
    [
        ActionMask,
        lambda env: ActionMask(env, "mask", "obs"),
        lambda env: LASwagWrapper(env, observe=True),
    ],
)
def test_the_wrappers_pass_the_checker(wrap):
    env = wrap(gym.make(FLOWER, n_requests=3))
    check_env(env, skip_render_check=True)
    assert gym.make(env.spec).observation_space == copy.deepcopy(env).observation_space


def test_around_a_shield_the_mask_marks_what_the_shield_allows():
    env, restricted = ActionMask(ShieldWrapper(gym.make(FLOWER, n_requests=5))), False
    observation, info = env.reset(seed=0)
    while "ratio" not in info:
        assert (observation["action_mask"] == info["action_mask"]).all()
        restricted |= (observation["action_mask"] != env.unwrapped.action_masks()).any()
        observation, *_, info = env.step(env.action_space.sample(info["action_mask"]))
        assert not info["shield_replaced"]
    assert restricted


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_vector_masks_and_seeds_are_those_of_single_environments(mode):
    native = ActionMask(gym.make_vec(FLOWER, 3, n_requests=2, autoreset_mode=mode))
    sync = gym.make_vec(FLOWER, 3, "sync", {"autoreset_mode": mode}, [ActionMask], n_requests=2)
    outside = ActionMask(gym.make_vec(FLOWER, 3, "sync", {"autoreset_mode": mode}, n_requests=2))
    for envs in (native, sync, outside):
        envs.reset(seed=[4, 9, 1])
    for actions in np.random.default_rng(0).integers(6, size=(60, 3)):
        ours, *others = (envs.step(actions) for envs in (native, sync, outside))
        assert ours[0] in native.observation_space
        for theirs in others:
            np.testing.assert_equal(dict(theirs[0]), ours[0])
            np.testing.assert_equal(theirs[4]["action_mask"], ours[4]["action_mask"])


def test_without_autoreset_only_the_marked_episodes_restart():
    envs = gym.make_vec(FLOWER, 3, autoreset_mode="Disabled")
    assert envs.autoreset_mode == gym.vector.AutoresetMode.DISABLED
    envs.reset(seed=0)
    ended = np.zeros(3, bool)
    while not ended.any():
        before, _, ended, *_ = envs.step([0, 0, 0])
    with pytest.raises(gym.error.ResetNeeded, match="reset_mask"):
        envs.step([0, 0, 0])
    instances = envs.call("instance")
    after, _ = envs.reset(options={"reset_mask": ended})
    assert (after["time"][:, 0] == before["time"][:, 0] * ~ended).all()
    assert [a != b for a, b in zip(instances, envs.call("instance"), strict=True)] == ended.tolist()
    assert (np.stack(envs.call("action_masks")) == envs.action_masks()).all()
    envs.step([0, 0, 0])


@pytest.mark.parametrize("make", [gym.make, lambda name: gym.make_vec(name, 2)])
def test_assigning_np_random_acts_like_a_seeded_reset(make):
    env = make(FLOWER)
    seeded = env.reset(seed=3)[0]
    env.reset()
    env.np_random = np.random.default_rng(3)
    np.testing.assert_equal(env.reset()[0], seeded)


def test_instances_can_be_played_in_turn():
    env = gym.make("OLTSP-Instances-v0", instances=NUMBERED, in_turn=True)
    places = [env.reset(seed=None if k % 9 else 0)[0]["from_origin"][0] for k in range(11)]
    assert places == [1, 2, 3, 4, 5, 6, 7, 1, 2, 1, 2]


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.make(FLOWER, frameskip=1),
        lambda: gym.make_vec(FLOWER, frameskip=1),
        lambda: make_adversary("trade-off", frameskip=1),
    ],
)
@pytest.mark.parametrize("error", [TypeError, ValueError])
def test_an_unknown_argument_is_a_type_error_and_a_value_error(make, error):
    with pytest.raises(error, match="got an unexpected keyword argument 'frameskip'"):
        make()


@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        (FLOWER, {"space": oltsp_env.Flower([1, 2], 1), "n_requests": (2, np.int64(4))}),
        (
            FLOWER,
            {"releases": oltsp_env.BurstReleases(9), "predictor": oltsp_env.RandomPredictions()},
        ),
        ("OLTSP-Instances-v0", {"instances": NUMBERED}),
    ],
)
def test_a_spec_survives_json(env_id, arguments):
    env = ActionMask(gym.make(env_id, **arguments))
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(twin.reset(seed=1), env.reset(seed=1))
    assert twin.unwrapped.instance == env.unwrapped.instance


@pytest.mark.parametrize("env_id", [FLOWER, "OLTSP-Line-v0", "OLTSP-Euclidean-v0"])
def test_a_frame_depends_on_the_state_alone(env_id):
    env = gym.make(env_id, render_mode="rgb_array", noise=0.3)
    env.reset(seed=0)
    for _ in range(4):
        env.step(0)
        frame = env.render()
    assert (frame == env.render()).all()
    assert (frame == copy.deepcopy(env).render()).all()


@pytest.mark.parametrize("frames", [1, 3])
def test_a_bound_policy_takes_a_stack_of_frames_for_one_observation(frames):
    env = gym.wrappers.FrameStackObservation(gym.make(FLOWER), frames)
    (observation, info), model = env.reset(seed=0), LASwag().bind(env)
    while not info:
        action, _ = model.predict(observation)
        assert np.ndim(action) == 0
        observation, *_, info = env.step(action)
    assert info["makespan"] == run(LASwag(), env.unwrapped.instance).makespan


@pytest.mark.parametrize("kind", ["native", "sync"])
def test_a_truncated_episodes_last_observation_has_its_own_mask(kind):
    mode = {"autoreset_mode": "SameStep"}
    given = mode if kind == "native" else {"vectorization_mode": kind, "vector_kwargs": mode}
    envs = ActionMask(gym.make_vec("OLTSP-Flower-v0", 1, max_episode_steps=1, **given))
    single = ActionMask(gym.make("OLTSP-Flower-v0"))
    envs.reset(seed=[0]), single.reset(seed=0)
    [last] = envs.step(np.array([3]))[4]["final_obs"]
    np.testing.assert_equal(last, single.step(3)[0])
