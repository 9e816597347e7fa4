"""A score is of the policy that was named, however it is named, spread out or interrupted."""

import importlib
import itertools
import random
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecNormalize

import baselines
import training
from oltsp_env import Move, load_test_set
from oltsp_env.envs.scalar import OLTSPEnv
from training.agents import train
from training.benchmarking import chunks
from training.evaluation.playing import episodes
from training.evaluation.playing.workers import Workers

FLOWER = "OLTSP-Flower-v0"
SMALL = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}
SERVES = """
def act(seen):
    pending = seen["released"] > seen["served"]
    return 2 + len(pending) + int(pending.argmax()) if pending.any() else 0
"""
WAITS = "def act(seen):\n    return 0\n"


def serve(seen):
    pending = seen["released"] > seen["served"]
    return 2 + len(pending) + int(pending.argmax()) if pending.any() else 0


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


def small(**arguments):
    return gym.make(FLOWER, n_requests=4, **arguments)


def makespans(policy, env=None, **arguments):
    report = training.compare({"p": policy}, env or small(), **{"episodes": 12} | arguments)
    return [row["makespan"] for row in report.rows]


def plain_loop(act, env, instances):
    found = []
    for instance in instances:
        seen, info = env.reset(options={"instance": instance})
        while "makespan" not in info:
            seen, *_, info = env.step(act(seen))
        found.append(info["makespan"])
    return found


# The property: forms × wrappers × sampling × workers × a kill.


class Reversed(gym.ObservationWrapper):
    """It changes what is seen, and leaves no trace in the spaces."""

    def observation(self, seen):
        return np.append(seen[:1], seen[:0:-1])


WRAPPERS = {
    "none": lambda env: env,
    "reversed": Reversed,
    "frames": lambda env: gym.wrappers.FrameStackObservation(env, 2),
    "shield": baselines.ShieldWrapper,
}
AGENT_FILE = """
import pickle, baselines
from stable_baselines3 import PPO

def make():
    return baselines.as_policy(PPO.load("mine.zip"), pickle.load(open("env", "rb")), {})
"""


def cells():
    """Every pair of values meets in some cell, and a seed picks the rest."""
    values = ["object", "name", "file", "zip"], WRAPPERS, [False, True], [1, 2], [False, True]
    every, met = list(itertools.product(*values)), set()
    random.Random(0).shuffle(every)
    for cell in every:
        if pairs := set(itertools.combinations(enumerate(cell), 2)) - met:
            met |= pairs
            yield cell


def sampled_with_the_reports_chance(model, env, instances):
    """The user's loop, with PyTorch seeded for each episode as a report does it."""
    seeds = []

    def spy(_):
        seeds.append(torch.initial_seed())
        return 0

    training.compare(spy, instances=instances, seed=3)
    found = []
    for instance, seed in zip(instances, dict.fromkeys(seeds), strict=True):
        torch.manual_seed(seed)
        found += plain_loop(lambda seen: model.predict(seen)[0], env, [instance])
    return found


@pytest.mark.filterwarnings("ignore:.*saved")
@pytest.mark.parametrize(("form", "wrapper", "samples", "workers", "is_killed"), list(cells()))
def test_every_form_gives_the_makespans_of_the_plain_loop(
    form, wrapper, samples, workers, is_killed, monkeypatch
):

    monkeypatch.setattr(episodes, "_REQUESTS_A_TASK", 20)
    env = WRAPPERS[wrapper](gym.make(FLOWER, interface="candidates", score=False))
    model = PPO("MlpPolicy", env, policy_kwargs={"net_arch": []}, **SMALL)
    model.learn(32).save("mine.zip")
    Path("env").write_bytes(cloudpickle.dumps(env))
    Path("agent_of_a_cell.py").write_text(AGENT_FILE.format(not samples))
    policy = {
        "object": baselines.as_policy(model, deterministic=not samples),
        "name": "agent_of_a_cell:make",
        "file": "agent_of_a_cell.py:make",
        "zip": f"sb3:mine.zip:deterministic={not samples}",
    }[form]
    instances = load_test_set(FLOWER).instances[:6]
    if samples:
        wanted = sampled_with_the_reports_chance(model, env, instances)
    else:
        wanted = plain_loop(lambda seen: model.predict(seen, deterministic=True)[0], env, instances)

    terms = {"episodes": 6, "seed": 3, "workers": workers}
    assert makespans(policy, env, instances=instances, **terms) == pytest.approx(wanted)
    if form == "zip" and wrapper in (
        "frames",
        "reversed",
    ):  # The benchmark has no wrappers to lend.
        with pytest.raises(ValueError, match="wrappers included"):
            training.benchmark(policy, FLOWER, **terms)
    else:
        policy = f"shield:{policy}" if (form, wrapper) == ("zip", "shield") else policy
        if is_killed:
            kill(policy, after=2, monkeypatch=monkeypatch, **terms | {"workers": 1})
        scores = training.benchmark({"p": policy}, FLOWER, out="out", **terms)
        assert [row["makespan"] for row in scores.rows] == pytest.approx(wanted)


def kill(policy, after, monkeypatch, **terms):
    """Interrupt a benchmark once some chunks are saved."""
    run, turns = chunks.Chunk.run, itertools.count()

    def run_or_die(chunk):
        if next(turns) == after:
            raise KeyboardInterrupt
        return run(chunk)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(chunks.Chunk, "run", run_or_die)
        training.benchmark({"p": policy}, FLOWER, out="out", **terms)


# A policy is known by what it is.


def test_namesakes_and_their_helpers_stay_apart_and_follow_edits():
    for folder, text in (("a", SERVES), ("b", WAITS)):
        Path(folder).mkdir()
        Path(folder, "agent.py").write_text("from its_helper import act\n")
        Path(folder, "its_helper.py").write_text(text)
    serving, waiting = makespans(serve), makespans(lambda _: 0)
    rows = training.compare(["a/agent.py:act", "b/agent.py:act"], small(), episodes=12, workers=2)
    assert [row["makespan"] for row in rows.rows] == serving + waiting != waiting * 2
    Path("b/its_helper.py").write_text(SERVES)
    assert makespans("b/agent.py:act") == serving


def test_workers_play_the_code_that_the_caller_holds():
    Path("held_by_the_caller.py").write_text(WAITS)
    module = importlib.import_module("held_by_the_caller")
    waiting = makespans(module.act, workers=2)
    Path("held_by_the_caller.py").write_text(SERVES)
    assert makespans(module.act, workers=2) == waiting
    assert makespans(importlib.reload(module).act, workers=2) == makespans(serve) != waiting


def test_what_cannot_be_pickled_goes_to_workers_by_its_name():
    Path("locked.py").write_text(
        "import threading\nclass Model:\n    def __init__(self): self.lock = threading.Lock()\n"
        "    def predict(self, seen): return 0\n"
    )
    assert makespans("locked.py:Model", workers=2) == makespans(lambda _: 0)
    with pytest.raises(ValueError, match="Model cannot be sent to a worker"):
        makespans(sys.modules["locked"].Model(), workers=2)


class Patient(baselines.Policy):
    def __init__(self, until):
        self.until = until

    def decide(self, view):
        return Move(until=self.until) if view.time < self.until else Move()


def test_a_resume_reuses_only_the_same_policy_and_spares_other_runs(monkeypatch):
    kill(Patient(1), 2, monkeypatch, episodes=150)
    with pytest.warns(UserWarning, match="p is not the policy that played the saved episodes"):
        training.benchmark({"p": Patient(2)}, FLOWER, episodes=150, out="out")
    with pytest.warns(UserWarning, match="p reuses 100 saved episodes"):
        training.benchmark({"p": Patient(1)}, FLOWER, episodes=150, out="out")
    assert not list(Path("out").glob("*.resume"))


def test_a_report_records_what_it_played():
    def played(policy):
        return training.compare({"p": policy}, small(), episodes=1, seed=5).to_dict()["played"]

    first = played(Patient(1))
    assert (first["seed"], first["step_limit"]) == (5, 180)
    assert first["policies"]["p"]["policy"] == "Patient"
    assert played(Patient(1)) == first != played(Patient(2))
    models = [PPO("MultiInputPolicy", small(), **SMALL | {"seed": seed}) for seed in (0, 0, 1)]
    assert played(models[0]) == played(models[1]) != played(models[2])


def test_finished_work_does_not_wait_behind_a_slow_task():

    def slow():
        for _ in range(600):
            if Path("kept").exists():
                return True
            threading.Event().wait(0.1)

    assert Workers(2).map("", [slow, int], lambda *_: Path("kept").touch()) == [True, 0]


def test_a_training_run_is_known_by_its_settings(monkeypatch):

    def dies(*_):
        raise KeyboardInterrupt

    def learn(env, teacher):
        settings = {"steps": 4096, "save_every": 0, "width": 6, "rounds": 1, "imitation_steps": 9}
        return training.train_policy(env, out="agent", imitate=teacher, **settings)

    with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
        patch.setattr(train, "save_network", dies)
        learn(small(), baselines.LASwag())
    with pytest.raises(ValueError, match="differs in its instances"):
        learn(small(noise=0.1), baselines.LASwag())
    with pytest.raises(ValueError, match="differs in its imitate"):
        learn(small(), baselines.LASwag(shortcut=True))
    assert learn(small(), baselines.LASwag())["steps"] == 4096


# Chance.

_MODULES_OWN = np.random.default_rng(0)
DRAWS = {
    "given": lambda self: self.rng.random(),
    "own": lambda self: self.own.random(),
    "python's own": lambda self: self.pythons.random(),
    "the module's": lambda self: _MODULES_OWN.random(),
    "numpy's": lambda self: np.random.random(),  # noqa: NPY002
    "torch's": lambda self: torch.rand(1).item(),
}


class Dawdler(Patient):
    def __init__(self, draw):
        self.draw, self.own, self.pythons = draw, np.random.default_rng(0), random.Random(0)

    def reset(self, view):
        self.until = 10 + self.draw(self)


@pytest.mark.parametrize("source", DRAWS)
def test_each_episode_has_its_own_chance_whatever_the_workers(source, monkeypatch):
    same = {"instances": load_test_set(FLOWER).instances[:1] * 8}
    policy, state = Dawdler(DRAWS[source]), torch.get_rng_state()
    drawn = makespans(policy, **same)
    assert len(set(drawn)) == 8
    assert torch.get_rng_state().equal(state)
    monkeypatch.setattr(episodes, "_REQUESTS_A_TASK", 30)
    assert makespans(policy, workers=2, **same) == drawn
    assert not set(makespans(policy, seed=1, **same)) & set(drawn)


@pytest.mark.parametrize("name", ["random", "shield:planner"])
def test_a_name_and_its_object_draw_alike_and_apart_from_the_predictor(name):
    given = {"instances": load_test_set(FLOWER).instances[:3], "seed": 4}
    assert makespans(name, **given) == makespans(baselines.make_policy(name), **given)
    drawn = []
    makespans(Dawdler(lambda self: drawn.append(self.rng.random()) or 0), **given)
    assert np.random.default_rng(4).random() not in drawn


# Wrappers are reproduced or refused.


class Monitor(gym.ObservationWrapper):
    """It has the name of a wrapper that only watches."""

    def observation(self, seen):
        return seen | {"served": 1 - seen["served"]}


class VectorFlip(gym.vector.VectorWrapper):
    def reset(self, **named):
        seen, info = self.env.reset(**named)
        return seen | {"served": 1 - seen["served"]}, info

    def step(self, actions):
        seen, *rest = self.env.step(actions)
        return seen | {"served": 1 - seen["served"]}, *rest


class VecFlip(VecEnvWrapper):
    def reset(self):
        return self.flipped(self.venv.reset())

    def step_wait(self):
        seen, *rest = self.venv.step_wait()
        return self.flipped(seen), *rest

    def flipped(self, seen):
        return seen | {"served": np.ones((3, 4), np.float32) - seen["served"]}


def test_wrappers_that_keep_their_spaces_are_applied():
    envs = gym.make_vec(FLOWER, 3, n_requests=4)
    wanted = makespans(serve)
    for env in (Monitor(small()), VectorFlip(envs), VecFlip(DummyVecEnv([small] * 3))):
        assert makespans(lambda seen: serve(seen | {"served": 1 - seen["served"]}), env) == wanted
    mirrored = gym.wrappers.vector.TransformAction(envs, lambda actions: 9 - actions)
    assert makespans(lambda seen: 9 - serve(seen), mirrored) == wanted


class Centred(gym.vector.VectorObservationWrapper):
    def observations(self, seen):
        return seen | {"time": seen["time"] - seen["time"].mean()}


class Peeks(gym.ObservationWrapper):
    def observation(self, seen):
        return seen | {"release_time": self.unwrapped.instance.releases}


class Subclassed(OLTSPEnv):
    def step(self, action):
        return super().step(0)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Centred(gym.make_vec(FLOWER, 3)), "Centred mixes the episodes of a batch"),
        (lambda: Peeks(small()), "reads `instance`"),
        (Subclassed, r"Subclassed has a step\(\) of its own"),
    ],
)
def test_what_cannot_be_reproduced_is_refused(make, cause):
    with pytest.raises(ValueError, match=cause):
        makespans(serve, make())


def test_a_wrapper_sees_its_own_settings_and_leaves_the_callers_thread_alone():
    seen = []

    class Spy(gym.Wrapper):
        @torch.no_grad()
        def step(self, action):
            result = self.env.step(action)
            seen.append((self.unwrapped.source.releases.horizon, result[1]))
            return result

    env = small()
    bound = baselines.as_policy(lambda _: 0, Spy(small(horizon=50, reward="ratio"))).bind(env)
    env.reset(seed=0)
    env.step(bound.predict()[0])
    assert torch.is_grad_enabled()
    assert ThreadPoolExecutor(1).submit(bound.predict).result()[0] == 0
    assert seen == [(50, 0)]


@pytest.mark.parametrize("kind", [PPO, DQN])
def test_a_zip_is_refused_only_if_its_observations_were_normalised(kind):
    for norm_obs in (False, True):
        envs = VecNormalize(DummyVecEnv([small]), norm_obs=norm_obs)
        model = kind("MultiInputPolicy", envs, **{"buffer_size": 99} if kind is DQN else SMALL)
        model.learn(32).save("mine.zip")
        if norm_obs:
            with pytest.raises(ValueError, match="VecNormalize"):
                makespans("sb3:mine.zip")
        else:
            assert makespans("sb3:mine.zip", episodes=3) == makespans(model, episodes=3)


@pytest.mark.filterwarnings("ignore:.*torch.jit")
def test_torch_modules_play_also_as_scripts():
    class Greedy(torch.nn.Linear):
        def forward(self, seen):
            return super().forward(seen).argmax()

    module, env = Greedy(734, 14), small(interface="candidates")
    wanted = makespans(lambda seen: int(module(torch.from_numpy(seen))), env)
    assert makespans(module, env) == wanted
    assert makespans(torch.jit.trace(module, torch.zeros(734)), env, workers=2) == wanted
    with pytest.raises(ValueError, match="must return one action"):
        makespans(torch.nn.Linear(734, 14), env)


# The rules, and errors.


def test_the_step_limit_is_the_settings_for_all_who_play():
    hasty, usual = (baselines.as_policy(lambda _: 1, small(step_limit=k)) for k in (1, None))
    assert makespans(hasty) == makespans(usual)
    report = training.compare(["replan", usual], FLOWER, n_requests=4, step_limit=1, episodes=5)
    assert all(row["forced_finish"] for row in report.rows)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_an_error_in_the_users_policy_shows_where_it_arose(workers):
    Path("buggy.py").write_text(
        "def act(seen):\n    if seen['time'][0] > 0:\n        int('the bug')\n    return 0\n"
    )
    words = "compare", "--env", FLOWER, "--policies", "buggy.py:act", "--episodes", "1"
    command = [sys.executable, "-c", "from training.cli import main; main()", *words]
    said = subprocess.run([*command, "--workers", workers], capture_output=True, text=True).stderr
    assert 'buggy.py", line 3, in act' in said
    assert "in episode 0 of the policy 'buggy.py:act'" in said


def test_threads_do_not_hear_each_others_notices():
    instances = load_test_set("OLTSP-Rush50-v0").instances[:3]

    def searched(name):
        plays = episodes.plays_of(baselines.make_policy(name), instances, [(0, 0)] * 3)
        return [play.heuristic_tours for play in plays]

    with warnings.catch_warnings(action="error"):
        together = list(ThreadPoolExecutor(4).map(searched, ["replan", "nearest"] * 3))
    assert together == [searched("replan"), [False] * 3] * 3
    assert any(together[0])


def test_run_takes_the_names_that_compare_takes():
    instance = load_test_set(FLOWER).instances[0]
    Path("by_name.py").write_text(SERVES)
    for name in ("shield:nearest", "by_name.py:act"):
        [wanted] = makespans(name, gym.make(FLOWER), instances=[instance])
        assert baselines.run(name, instance).makespan == wanted


def test_a_predictor_of_the_wrong_kind_is_told_of_all_the_kinds():
    for given in (PPO("MultiInputPolicy", small()), {"weights": 1}):
        with pytest.raises(ValueError, match="checkpoint, or a function"):
            small(predictor=given)
