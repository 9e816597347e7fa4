"""Each episode's random numbers depend on the seed and the episode alone."""

import random

import numpy as np
import pytest
import torch

import baselines
from oltsp_env import UniformReleases, load_test_set
from tests.small_policies import (
    FLOWER,
    Patient,
    makespans,
)
from training.evaluation.playing import episodes

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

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
def test_each_episode_has_its_own_random_numbers_whatever_the_workers(source, monkeypatch):
    same = {"instances": load_test_set(FLOWER).instances[:1] * 8}
    policy, state = Dawdler(DRAWS[source]), torch.get_rng_state()
    drawn = makespans(policy, **same)
    assert len(set(drawn)) == 8
    assert torch.get_rng_state().equal(state)
    monkeypatch.setattr(episodes, "_REQUESTS_AN_ASSIGNMENT", 30)
    assert makespans(policy, workers=2, **same) == drawn
    assert not set(makespans(policy, seed=1, **same)) & set(drawn)


@pytest.mark.parametrize("name", ["random", "shield:planner"])
def test_a_name_and_its_object_draw_alike_and_apart_from_the_predictor(name):
    given = {"instances": load_test_set(FLOWER).instances[:3], "seed": 4}
    made = baselines.make_policy(name, releases=UniformReleases())
    assert makespans(name, **given) == makespans(made, **given)
    drawn = []
    makespans(Dawdler(lambda self: drawn.append(self.rng.random()) or 0), **given)
    assert np.random.default_rng(4).random() not in drawn
