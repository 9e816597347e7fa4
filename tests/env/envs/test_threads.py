import copy
import multiprocessing
import threading
import time

import gymnasium as gym
import numpy as np
import pytest

import oltsp_env  # noqa: F401
from oltsp_env.simulator.threads import Crew, Job

COUNT = 700


def trace(envs, steps=40):
    rng, seen = np.random.default_rng(0), [envs.reset(seed=3)[0]]
    for _ in range(steps):
        actions = rng.integers(envs.single_action_space.n, size=COUNT)
        observation, rewards, terminated, _, info = envs.step(actions)
        final = [one["time"] for one in info.get("final_obs", ()) if one is not None]
        seen.append(copy.deepcopy(observation) | {"r": rewards, "t": terminated, "f": final})
    assert any(step["t"].any() for step in seen[1:])
    return seen


@pytest.mark.parametrize(
    "arguments",
    [{}, {"autoreset_mode": "SameStep"}, {"copy": False, "n_requests": [0, 12], "step_limit": 9}],
)
def test_threads_change_no_result(arguments):
    alone, *shared = (
        trace(gym.make_vec("OLTSP-Flower-v0", COUNT, num_threads=threads, **arguments))
        for threads in (1, 2, 5)
    )
    for other in shared:
        np.testing.assert_equal(other, alone)


TRAINING = {"interface": "candidates", "reward": "hindsight", "autoreset_mode": "SameStep"}


def training_trace(envs, steps=70):
    rng, seen = np.random.default_rng(0), [envs.reset(seed=3)[0]]
    for _ in range(steps):
        *result, info = envs.step(rng.integers(14, size=envs.num_envs))
        seen += [*result, [one for one in info.get("final_obs", ()) if one is not None]]
    assert any(ended.any() for ended in seen[3::5] + seen[4::5])
    return seen


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Flower", {"plans": 3}),
        ("Euclidean20", {"horizon": 0.5, "plans": 1, "autoreset_mode": "NextStep"}),
        ("Flower30", {"horizon": 0.5, "max_episode_steps": 25}),
        ("Graph", {"space": "random", "n_requests": [0, 14], "release_noise": 0.1, "plans": 2}),
    ],
)
def test_threads_change_nothing_in_the_training_step(name, arguments, monkeypatch):
    monkeypatch.setattr("oltsp_env.simulator.threads._WORTH_A_HELPER", 1)
    alone, *shared = (
        training_trace(gym.make_vec(f"OLTSP-{name}-v0", 48, num_threads=k, **TRAINING | arguments))
        for k in (1, 2, 5)
    )
    for other in shared:
        np.testing.assert_equal(other, alone)


def test_after_ctrl_c_within_a_step_nothing_writes_and_a_seed_repeats(monkeypatch):
    envs = gym.make_vec("OLTSP-Euclidean20-v0", 64, num_threads=3, plans=4, **TRAINING)
    expected = training_trace(envs)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(envs, "_last_infos", interrupt)  # The helpers are under way by then.
        with pytest.raises(KeyboardInterrupt):
            envs.step(np.zeros(64, int))
    np.testing.assert_equal(training_trace(envs), expected)


def run_shared(kernel, count, threads):
    with Crew(threads) as crew:
        crew.start(Job(kernel, (), count, 1.0))


def test_helper_threads_run_only_if_asked_for_and_worth_it():
    def threads_of(count, threads):
        names, barrier = set(), threading.Barrier(threads if count > 50 else 1)

        def note(tally, share):
            names.add(threading.current_thread().name)
            barrier.wait(60)

        run_shared(note, count, threads)
        return len(names)

    assert [threads_of(1024, 1), threads_of(50, 3), threads_of(1024, 3)] == [1, 1, 3]


def test_an_error_in_a_helper_thread_reaches_the_caller():
    caller, barrier = threading.current_thread(), threading.Barrier(2)

    def fail_in_the_helper(tally, share):
        barrier.wait(60)
        if threading.current_thread() is not caller:
            raise ArithmeticError

    with pytest.raises(ArithmeticError):
        run_shared(fail_in_the_helper, 1024, 2)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_environment_goes_on_with_threads_of_its_own():
    envs = gym.make_vec("OLTSP-Flower-v0", 64, num_threads=2, plans=2, **TRAINING)
    expected = training_trace(envs)

    def go_on():
        np.testing.assert_equal(training_trace(envs), expected)
        assert threading.active_count() == 2

    child = multiprocessing.get_context("fork").Process(target=go_on)
    child.start()
    child.join(120)
    assert child.exitcode == 0


def test_a_wrong_number_of_threads_is_refused():
    with pytest.raises(ValueError, match="num_threads"):
        gym.make_vec("OLTSP-Flower-v0", 2, num_threads=0)


def test_an_error_waits_for_the_threads_that_still_write():
    started, finished = threading.Barrier(3), []

    def kernel(*_):
        started.wait()
        if threading.current_thread().name.endswith("_1"):
            time.sleep(0.2)
            finished.append(True)
        else:
            raise RuntimeError

    with pytest.raises(RuntimeError):
        run_shared(kernel, 1000, 3)
    assert finished
