"""Models that learn on the candidates play every task as they do in their own environment."""

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_checker import check_env

import training
from baselines import Dispatcher, Shield, ShieldWrapper, as_policy, make_policy, run
from oltsp_env import load_test_set
from oltsp_env.tasks.ids import TASK_IDS

FLOWER = "OLTSP-Flower-v0"
OPTIONS = {"interface": "candidates", "reward": "hindsight"}
SMALL = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def own_makespans(model, instances, wrapper=lambda env: env, **options):
    env = gym.make("OLTSP-Instances-v0", instances=instances, in_turn=True, score=False, **options)
    env, makespans = wrapper(env), []
    for _ in instances:
        observation, info = env.reset()
        while "makespan" not in info:
            masks = {"action_masks": env.get_wrapper_attr("action_masks")()}
            masks = masks if isinstance(model, MaskablePPO) else {}
            observation, *_, info = env.step(
                model.predict(observation, deterministic=True, **masks)[0]
            )
        makespans.append(info["makespan"])
    return makespans


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [OPTIONS, {"finish": True, "masks": "useful"}], ids=str)
def test_stable_baselines_finds_no_fault(options):
    check_env(gym.make(FLOWER, **options).unwrapped)


def test_one_model_enters_all_eight_tasks(tmp_path):
    model = PPO("MlpPolicy", gym.make(FLOWER, **OPTIONS), **SMALL).learn(32)
    model.save(tmp_path / "mine.zip")
    scores = training.benchmark({"live": model, "zip": f"sb3:{tmp_path}/mine.zip"}, episodes=1)
    assert list(scores.tasks) == list(TASK_IDS)
    for task, report in scores.tasks.items():
        wanted = own_makespans(model, load_test_set(task).instances[:1], **OPTIONS)
        assert [row["makespan"] for row in report.rows] == wanted * 2


@pytest.mark.parametrize("finish", [True, False])
@pytest.mark.parametrize(("timed", "plans"), [(True, 0), (False, 0), (True, 2), (False, 3)])
def test_a_checkpoint_and_a_zip_keep_the_options_of_the_training(tmp_path, finish, timed, plans):
    options = {"interface": "candidates", "finish": finish, "plans": plans}
    env = gym.make(FLOWER, release_noise=0.1 if timed else None, **options)
    model = PPO(training.CandidatePolicy, env, policy_kwargs={"width": 8}, **SMALL).learn(32)
    if plans:  # Following them, it would finish as well as the solver.
        model.policy.network.of_plans.trust.data *= 0.02
    model.save(tmp_path / "mine.zip")
    training.save_policy(model, tmp_path / "mine.safetensors")
    instances = load_test_set("OLTSP-Euclidean50-v0", timed).instances[:2]
    wanted = own_makespans(model, instances, **options)
    for name in (f"sb3:{tmp_path}/mine.zip", tmp_path / "mine.safetensors"):
        assert [run(make_policy(name), one).makespan for one in instances] == wanted
        other = make_policy(f"{name}:finish={not finish}")
        flipped = own_makespans(model, instances, **options | {"finish": not finish})
        assert [run(other, one).makespan for one in instances] == flipped != wanted


@pytest.mark.parametrize("kind", [MaskablePPO, DQN])
def test_the_shield_outside_or_inside_gives_the_same_episodes(kind):
    settings = {"buffer_size": 50, "seed": 0} if kind is DQN else SMALL
    model = kind("MlpPolicy", gym.make(FLOWER, **OPTIONS), **settings)
    instances = load_test_set(FLOWER).instances[:20]
    wanted = own_makespans(model, instances, ShieldWrapper, **OPTIONS)
    for policy in (Shield(model), as_policy(model, ShieldWrapper(gym.make(FLOWER, **OPTIONS)))):
        assert [run(policy, one).makespan for one in instances] == pytest.approx(wanted)


@pytest.mark.parametrize("network", ["MlpPolicy", training.CandidatePolicy])
def test_plans_give_the_same_makespans_wherever_a_model_plays(network, tmp_path):
    options, task = OPTIONS | {"plans": 2}, "OLTSP-Euclidean20-v0"
    model = PPO(network, gym.make(task, **options), **SMALL)
    model.save(tmp_path / "mine.zip")
    name, instances = f"sb3:{tmp_path}/mine.zip", load_test_set(task).instances[:2]
    wanted = own_makespans(model, instances, **options)
    # The model's own number of plans counts, whatever the comparison's environment has.
    for plans in (0, 5):
        report = training.compare(name, instances=instances, interface="candidates", plans=plans)
        assert [row["makespan"] for row in report.rows] == wanted
    shielded = own_makespans(model, instances, ShieldWrapper, **options)
    assert [run(Shield(model), one).makespan for one in instances] == pytest.approx(shielded)
    for one, makespan in zip(instances, wanted, strict=True):
        live = Dispatcher(name, one.space, one.predictions)
        for request in np.argsort(one.releases).tolist():
            live.release(request, one.locations[request], one.releases[request])
        live.advance(1e3)
        assert live.makespan == pytest.approx(makespan)


def test_an_agent_without_plans_goes_on_learning_with_them(oltsp, tmp_path):
    first, second = tmp_path / "first.safetensors", tmp_path / "second.safetensors"
    flags = ["train-policy", "--env", FLOWER, "--n-requests", 3, "--steps", 1, "--width", 64]
    oltsp(*flags, "--start-from", "pretrained-v1", "--plans", 2, "--out", first)
    oltsp(*flags, "--start-from", first, "--out", second)
    old, new = (training.load_policy(name).network for name in ("pretrained-v1", second))
    assert new.plans == 2
    assert (new.embed.weight - old.embed.weight).abs().max() < 0.05
    assert new.of_plans.slots.any()


def test_any_policy_takes_the_finish():
    instances = load_test_set("OLTSP-Euclidean20-v0").instances[:3]
    env = gym.make("OLTSP-Euclidean20-v0")

    def makespans(policy):
        return [run(policy, one).makespan for one in instances]

    waiting = makespans(as_policy(lambda _: 0, gym.make("OLTSP-Euclidean20-v0", finish=True)))
    assert waiting == makespans(as_policy(lambda _: 0, env, finish=True))
    assert sum(waiting) < sum(makespans(as_policy(lambda _: 0, env)))
    assert sum(makespans(make_policy("random:finish=true"))) < sum(makespans(make_policy("random")))


@pytest.mark.filterwarnings("ignore:this agent was trained")
def test_a_live_equivariant_model_plays_the_sizes_of_its_checkpoint(tmp_path):
    env = gym.make(FLOWER, n_requests=4)
    model = MaskablePPO(training.EquivariantPolicy, env, policy_kwargs={"width": 6}, **SMALL)
    instances = load_test_set("OLTSP-Euclidean20-v0").instances[:2]
    larger = gym.make("OLTSP-Euclidean20-v0")
    twin = MaskablePPO(training.EquivariantPolicy, larger, policy_kwargs={"width": 6})
    twin.policy.load_state_dict(model.policy.state_dict())
    assert [run(model, one).makespan for one in instances] == own_makespans(twin, instances)


class ShowsItsReward(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation + np.float32(reward < -0.1), reward, *rest


def test_a_reward_in_hindsight_never_reaches_a_scored_policy():
    with pytest.raises(ValueError, match=r"ShowsItsReward.*reads the future"):
        as_policy(lambda _: 0, ShowsItsReward(gym.make(FLOWER, **OPTIONS)))
    instance = load_test_set(FLOWER).instances[0]
    for env in (
        ShowsItsReward(gym.make(FLOWER, interface="candidates")),
        gym.wrappers.NormalizeReward(gym.make(FLOWER, **OPTIONS)),
    ):
        assert run(as_policy(lambda _: 2, env), instance).ratio >= 1


def test_a_model_that_is_no_checkpoint_is_kept_as_a_zip(tmp_path):
    model = PPO("MlpPolicy", gym.make(FLOWER, **OPTIONS), **SMALL)
    (tmp_path / "mine.zip").write_text("another's")
    with pytest.raises(ValueError, match=r"sb3:.*mine-1\.zip"):
        training.save_policy(model, tmp_path / "mine.safetensors")
    assert (tmp_path / "mine.zip").read_text() == "another's"
    instance = load_test_set(FLOWER).instances[0]
    saved = make_policy(f"sb3:{tmp_path}/mine-1.zip")
    assert run(saved, instance).makespan == run(model, instance).makespan


def test_the_network_names_an_environment_that_it_cannot_read():
    with pytest.raises(ValueError, match="interface='candidates'"):
        PPO(training.CandidatePolicy, gym.make(FLOWER))
    normalised = gym.wrappers.NormalizeObservation(gym.make(FLOWER, **OPTIONS))
    with pytest.raises(ValueError, match="normalised"):
        PPO(training.CandidatePolicy, normalised, **SMALL).learn(32)
