import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

from baselines import ShieldWrapper, make_policy
from oltsp_env import Instance, Line
from oltsp_env.tasks.ids import IDS
from tests import cases
from training import EquivariantPolicy, VecEnvAdapter

SMALL = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def learns(model):
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters()).clone()
    model.learn(128)
    after = torch.nn.utils.parameters_to_vector(model.policy.parameters())
    return bool(after.isfinite().all() and (after != before).any() and model.ep_info_buffer)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
def test_the_checker_passes(env_id):
    given = {"instances": cases.instances("ring", True, 5)} if "Instances" in env_id else {}
    check_env(gym.make(env_id, **given))


@pytest.mark.parametrize("policy", ["MultiInputPolicy", EquivariantPolicy])
def test_plain_ppo_trains(policy):
    assert learns(PPO(policy, gym.make("OLTSP-Flower-v0"), **SMALL))


@pytest.mark.parametrize("start", ["fork", "forkserver"])
def test_maskable_ppo_trains_in_subprocesses(start):
    gym.make_vec("OLTSP-Flower-v0", 1024).reset(seed=0)
    envs = make_vec_env(
        "oltsp_env:OLTSP-Flower-v0",
        2,
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": start},
    )
    try:
        assert learns(MaskablePPO("MultiInputPolicy", envs, **SMALL))
    finally:
        envs.close()


def test_the_adapter_reports_finished_episodes():
    envs = VecEnvAdapter(gym.make_vec("OLTSP-Ring-v0", 4, autoreset_mode="SameStep", score=True))
    envs.seed(0)
    envs.reset()
    finished = 0
    for actions in np.random.default_rng(0).integers(22, size=(100, 4)):
        observation, _, ended, infos = envs.step(actions)
        for index in np.flatnonzero(ended):
            info = infos[index]
            assert observation["time"][index] == 0
            assert info["terminal_observation"]["served"].all()
            assert info["episode"]["r"] == pytest.approx(-info["ratio"] * info["optimum"])
            finished += 1
    assert finished > 4
    assert learns(MaskablePPO(EquivariantPolicy, envs, **SMALL))


def test_the_adapter_refuses_next_step_resets():
    with pytest.raises(ValueError, match="SameStep"):
        VecEnvAdapter(gym.make_vec("OLTSP-Ring-v0", 2))


@pytest.mark.parametrize("wrap", [lambda env: env, gym.wrappers.FlattenObservation])
def test_evaluate_policy_takes_a_bound_policy(wrap):
    env = Monitor(wrap(gym.make("OLTSP-Instances-v0", instances=[Instance(Line(), [1], [2])])))
    assert evaluate_policy(make_policy("replan").bind(env), env, 2) == (-4, 0)


def same_step(count, mode="vector_entry_point", env_id="OLTSP-Ring-v0", copy=True, **arguments):
    settings = {"autoreset_mode": "SameStep", "copy": copy}
    if mode != "vector_entry_point":
        settings = {"vector_kwargs": settings}
    return VecEnvAdapter(gym.make_vec(env_id, count, mode, **settings, **arguments))


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_ppo_stores_the_observation_that_it_acted_on(mode):
    models = [
        PPO("MultiInputPolicy", same_step(2, mode, copy=copy), **SMALL).learn(64)
        for copy in (True, False)
    ]
    np.testing.assert_equal(*(model.rollout_buffer.observations for model in models))


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_the_adapter_passes_options_on_once(mode):
    envs, given = same_step(3, mode), {"instance": Instance(Line(), [7])}
    for options, expected in [(given, [1, 1, 1]), ([{}, given, {}], [0, 1, 0]), (None, [0, 0, 0])]:
        if options:
            envs.set_options(options)
        assert (envs.reset()["from_origin"][:, 0] == 7).tolist() == expected


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_shielded_agent_trains_and_renders_through_the_adapter(mode):
    envs = same_step(2, mode, wrappers=[ShieldWrapper], n_requests=3, render_mode="rgb_array")
    replaced = []

    def note(local, _):
        replaced.extend(info["shield_replaced"] for info in local["infos"])
        return True

    MaskablePPO("MultiInputPolicy", envs, **SMALL).learn(64, note)
    assert replaced == [False] * 64
    assert not envs.has_attr("no_such_thing")
    assert envs.render().ndim == 3
    envs.close()


@pytest.mark.filterwarnings("ignore:Evaluation environment")
@pytest.mark.parametrize("count", [1, 3, 9])
def test_evaluate_policy_plays_each_instance_once_in_turn(count):
    class Waiter:
        def predict(self, observation, **_):
            return np.zeros(count, int), None

    given = {"instances": [Instance(Line(), [k]) for k in range(1, 8)], "in_turn": True}
    envs = same_step(count, env_id="OLTSP-Instances-v0", **given)
    returns = evaluate_policy(Waiter(), envs, 7, return_episode_rewards=True)[0]
    assert sorted(returns) == list(range(-14, 0, 2))


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [(VecNormalize, "norm_obs=False"), (lambda envs: VecFrameStack(envs, 2), "frame stack")],
)
def test_the_equivariant_policy_names_a_wrapper_that_it_cannot_take(wrap, cause):
    with pytest.raises(ValueError, match=cause):
        MaskablePPO(EquivariantPolicy, wrap(same_step(2)), **SMALL).learn(64)
