import gymnasium as gym
import numpy as np
import pytest

from oltsp_env import Ring, prediction_error
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.tasks.arguments import make_source
from tests import cases


def draw(count, kind="flower", **arguments):
    return InstanceStream.seeded(make_source(kind, **arguments), 0).instances(count)


def field(instances, name):
    return np.array([getattr(instance, name) for instance in instances])


@pytest.mark.parametrize(
    ("change", "changed"),
    [
        ({"predictor": "random"}, {"predictions"}),
        ({"eta": 0.2}, {"predictions"}),
        ({"releases": "bursts"}, {"releases"}),
        ({"locations": "clustered"}, {"locations", "predictions"}),
    ],
)
def test_locations_releases_and_predictions_have_independent_random_streams(change, changed):
    plain, other = draw(20), draw(20, **change)
    for name in ("locations", "releases", "predictions"):
        assert np.array_equal(field(plain, name), field(other, name)) == (name not in changed)


@pytest.mark.parametrize("releases", ["uniform", "poisson", "bursts"])
def test_an_index_says_nothing_of_its_release(releases):
    means = field(draw(4000, releases=releases), "releases").mean(axis=0)
    assert np.ptp(means) < 0.08


def test_the_last_poisson_arrival_is_expected_at_the_horizon_for_every_n():
    instances = draw(4000, releases="poisson", n_requests=(1, 6), horizon=2)
    assert {instance.n for instance in instances} == {1, 2, 3, 4, 5, 6}
    assert np.mean([instance.releases.max() for instance in instances]) == pytest.approx(2, 0.04)


def test_a_share_of_predictions_is_replaced():
    instances = draw(500, share=0.3)
    wrong = (field(instances, "locations") != field(instances, "predictions")).any(axis=2)
    assert wrong.mean() == pytest.approx(0.3, abs=0.02)


@pytest.mark.parametrize("kind", cases.KINDS)
@cases.both_variants
@pytest.mark.parametrize("eta", [0, 0.1, 0.7])
def test_predictions_are_scaled_to_eta(kind, closed, eta):
    for instance in draw(8, kind, eta=eta, closed=closed, space="random", n_requests=(5, 8)):
        assert prediction_error(instance) == pytest.approx(eta)


def test_scaled_errors_do_not_lean_towards_the_origin():
    instances, space = draw(500, eta=0.05), draw(1)[0].space
    guessed, true = (
        space.distance(space.origin, field(instances, name))
        for name in ("predictions", "locations")
    )
    assert np.mean(guessed < true) == pytest.approx(0.5, abs=0.03)


def test_a_random_space_is_fresh_each_episode():
    assert len({str(instance.space.to_dict()) for instance in draw(9, "tree", space="random")}) == 9


def test_a_space_can_be_given_as_an_object_a_dict_or_keywords():
    for arguments in ({"space": Ring(7)}, {"space": {"circumference": 7}}, {"circumference": 7}):
        assert draw(1, "ring", **arguments)[0].space == Ring(7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"noise": -1}, "noise.*-1"),
        ({"releases": "daily"}, "releases.*daily"),
        ({"n_requests": -2}, "n_requests.*-2"),
        ({"nois": 1}, "nois=1"),
        ({"predictor": "perfect", "noise": 0.1}, "noise=0.1"),
        ({"reward": "speed"}, "reward.*speed"),
        ({"eta": 50}, "eta 50 is out of reach"),
        ({"releases": lambda rng, shape: -np.ones(shape)}, "release time.*-1"),
        ({"predictor": lambda rng, batch: batch.locations + 9}, "predictor.*not on"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        gym.make("OLTSP-Flower-v0", **arguments).reset(seed=0)
