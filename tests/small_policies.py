"""Small policies and settings for the tests of a user's own code."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

import baselines
import training
from oltsp_env import Move
from training.benchmarking import chunks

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


class Reversed(gym.ObservationWrapper):
    """It changes what is seen, and leaves no trace in the spaces."""

    def observation(self, seen):
        return np.append(seen[:1], seen[:0:-1])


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


class Patient(baselines.Policy):
    def __init__(self, until):
        self.until = until

    def decide(self, view):
        return Move(until=self.until) if view.time < self.until else Move()
