"""A model plays as a policy exactly as it does in its own environment."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import training
from baselines import LASwag, LASwagWrapper, Shield, ShieldWrapper, as_policy, run
from oltsp_env import ActionMask, Instance, Line, TimedActions

SMALL = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def flower(**arguments):
    return gym.make("oltsp_env:OLTSP-Flower-v0", **{"n_requests": (2, 5), **arguments})


def chaotic(observation):
    """Pick an action that changes with the last bit of any number in the observation."""
    parts = observation.values() if isinstance(observation, dict) else [observation]
    cells = np.concatenate([np.ravel(part).astype(np.float32) for part in parts])
    return int(cells.view(np.uint32).astype(int) @ np.arange(1, len(cells) + 1)) % 1009 % 12


def frozen_normalisation(env):
    env = wrappers.NormalizeObservation(wrappers.FlattenObservation(env))
    for seed in range(9):
        env.reset(seed=seed)
    env.update_running_mean = False
    return env


STACKS = {
    "padded": flower,
    "no distances": lambda: flower(pairwise=False),
    "step limit": lambda: flower(step_limit=6),
    "plane": lambda: gym.make("OLTSP-Euclidean-v0", n_requests=(0, 5), closed=False),
    "flat frames": lambda: wrappers.FlattenObservation(wrappers.FrameStackObservation(flower(), 3)),
    "normalised": lambda: frozen_normalisation(flower()),
    "advised": lambda: LASwagWrapper(flower(), observe=True),
    "shielded": lambda: ActionMask(ShieldWrapper(flower())),
    "repeating": lambda: wrappers.StickyAction(flower(), 0.0),
}


@pytest.mark.parametrize("name", STACKS)
def test_a_function_gets_the_very_observations_of_its_environment(name):
    env = STACKS[name]()
    policy = as_policy(chaotic, env)
    for seed in range(8):
        observation, info = env.reset(seed=seed)
        while "makespan" not in info:
            observation, *_, info = env.step(chaotic(observation))
        result = run(policy, env.unwrapped.instance)
        assert (result.makespan, result.forced_finish) == (info["makespan"], info["forced_finish"])


def test_a_function_can_take_la_swags_advice_or_set_wake_up_times():
    advised = as_policy(lambda seen: seen["la_swag_action"].argmax(), STACKS["advised"]())
    env = flower()
    for seed in range(10):
        env.reset(seed=seed)
        assert (
            run(advised, env.unwrapped.instance).makespan
            == run(LASwag(), env.unwrapped.instance).makespan
        )
    timed = TimedActions(gym.make("OLTSP-Line-v0", n_requests=1))
    dawdler = as_policy(lambda seen: (0 if seen["time"][0] < 2 else 3, np.array([2.0])), timed)
    assert run(dawdler, Instance(Line(), [1], [1], closed=False)).makespan == 3


def own_episodes(model, envs, count):
    """Play a model, and give the instances and makespans in the first of its environments."""
    observation, state, starts, played = envs.reset(), None, np.ones(envs.num_envs, bool), []
    instance = envs.env_method("get_wrapper_attr", "instance")[0]
    while len(played) < count:
        masks = {}
        if isinstance(model, MaskablePPO):
            masks["action_masks"] = np.stack(envs.env_method("action_masks"))
        actions, state = model.predict(observation, state, starts, deterministic=True, **masks)
        observation, _, starts, infos = envs.step(actions)
        if starts[0]:
            played.append((instance, infos[0]["makespan"]))
            instance = envs.env_method("get_wrapper_attr", "instance")[0]
    return played


@pytest.mark.parametrize("kind", [PPO, MaskablePPO, RecurrentPPO, DQN])
def test_a_trained_model_plays_as_it_does_under_its_vector_wrappers(kind, tmp_path):
    def monitored():
        return Monitor(flower(step_limit=25), str(tmp_path / "log"))

    normalised = VecNormalize(VecFrameStack(DummyVecEnv([monitored] * 2), 2))
    network = "MultiInputLstmPolicy" if kind is RecurrentPPO else "MultiInputPolicy"
    settings = {"buffer_size": 100, "seed": 0} if kind is DQN else SMALL
    model = kind(network, normalised, **settings).learn(64)
    policy, normalised.training = as_policy(model), False
    instances, makespans = zip(*own_episodes(model, normalised, 6), strict=True)
    assert [run(policy, instance).makespan for instance in instances] == list(makespans)
    rows = training.compare({"mine": model}, normalised, instances=instances).rows
    assert [row["makespan"] for row in rows] == list(makespans)
    normalised.close()


@pytest.mark.parametrize("where", ["processes", "native"])
def test_subprocess_and_gymnasium_vector_environments_play_like_a_single_one(where):
    if where == "processes":
        envs = SubprocVecEnv([lambda: wrappers.FlattenObservation(flower())], "fork")
    else:
        envs = wrappers.vector.FlattenObservation(
            gym.make_vec("OLTSP-Flower-v0", 3, n_requests=(2, 5))
        )
    instances = {"env": flower(), "episodes": 5}
    ours = training.compare(as_policy(chaotic, envs), **instances)
    single = training.compare(
        as_policy(chaotic, wrappers.FlattenObservation(flower())), **instances
    )
    assert ours.rows == single.rows
    envs.close()


def test_a_model_can_be_shielded_attacked_and_sent_to_workers(monkeypatch):
    # Ten episodes make a unit of work, so each worker gets some.
    monkeypatch.setattr("training.evaluation.playing.episodes._REQUESTS_AN_ASSIGNMENT", 100)
    env = flower(noise=0)
    model = MaskablePPO("MultiInputPolicy", env, **SMALL).learn(32)
    policy_set = {"bare": model, "shielded": Shield(model)}
    report = training.compare(policy_set, env=env, episodes=20)
    rows = report.to_dict()["policies"]
    assert rows["shielded"]["max_ratio"] <= 1.5 + 1e-9 < rows["bare"]["max_ratio"]
    assert training.compare(policy_set, env=env, episodes=20, workers=2).rows == report.rows
    assert training.worst_case(model, env=env, max_eta=0, n_requests=1, evaluations=1).ratio > 1


def test_a_model_that_does_not_fit_is_refused_with_the_cause():
    model = PPO("MultiInputPolicy", flower(), **SMALL)
    with pytest.raises(ValueError, match="room for 5 requests, but the instance has 6"):
        run(model, Instance(Line(), [1] * 6))
    with pytest.raises(ValueError, match="for 5 requests, but env has 10"):
        as_policy(model, gym.make("OLTSP-Flower-v0"))
    with pytest.raises(ValueError, match="the model observes"):
        as_policy(model, flower(pairwise=False))
    with pytest.raises(ValueError, match="the environment that it was trained on"):
        run(chaotic, Instance(Line(), [1]))
    with pytest.raises(ValueError, match="must be an OLTSP environment"):
        as_policy(chaotic, gym.make("CartPole-v1"))
