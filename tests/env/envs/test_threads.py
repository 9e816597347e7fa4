import copy
import multiprocessing
import threading
import time

import gymnasium as gym
import numpy as np
import pytest

import oltsp_env  # noqa: F401
from oltsp_env.simulator.threads import run_shared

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


def test_helpers_run_only_if_asked_for_and_worth_it():
    def threads_of(shape, threads):
        names, barrier = set(), threading.Barrier(threads if shape[0] > 1 else 1)

        def note(tally, share):
            names.add(threading.current_thread().name)
            barrier.wait(60)

        run_shared(note, (), shape, threads)
        return len(names)

    assert [threads_of((1024, 200), 1), threads_of((1, 200), 3)] == [1, 1]
    assert threads_of((1024, 200), 3) == 3


def test_a_helpers_error_reaches_the_caller():
    caller, barrier = threading.current_thread(), threading.Barrier(2)

    def fail_in_the_helper(tally, share):
        barrier.wait(60)
        if threading.current_thread() is not caller:
            raise ArithmeticError

    with pytest.raises(ArithmeticError):
        run_shared(fail_in_the_helper, (), (1024, 200), 2)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_environment_goes_on_with_threads_of_its_own():
    envs = gym.make_vec("OLTSP-Flower-v0", COUNT, num_threads=2)
    expected = trace(envs)

    def go_on():
        np.testing.assert_equal(trace(envs), expected)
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
        run_shared(kernel, (), (1000, 1), 3)
    assert finished
