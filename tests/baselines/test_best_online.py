import itertools
from dataclasses import dataclass
from functools import cache

import gymnasium as gym
import numpy as np
import pytest

import training
from baselines import make_policy, run
from oltsp_env import Euclidean, Flower, Graph, Instance, Line, Ring, Tree
from oltsp_env.checks import TooLargeError
from oltsp_env.generators.grid import ReleasesOnGrid
from tests import cases

STEP = 0.1
ON_GRID = {"grid": 0.25, "noise": 0, "n_requests": 3, "episodes": 4}


@dataclass(frozen=True)
class Chances:
    """`of_times[k]` is the chance of a release after k steps."""

    of_times: tuple

    @property
    def horizon(self):
        return (len(self.of_times) - 1) * STEP

    def cdf(self, times):
        return np.cumsum(self.of_times)[(times / STEP).astype(int)]


def expectimax(edges, homes, chances, closed, fineness):
    """Compute the least expected makespan in steps, with up to `fineness` turns in each step.

    `edges` have whole lengths, and `homes` are pairs of an edge and a whole offset.
    """
    near = {}

    def spot(edge, offset):
        tail, head, length = edges[edge]
        return tail if offset == 0 else head if offset == length * fineness else (edge, offset)

    for edge, (_, _, length) in enumerate(edges):
        for offset in range(length * fineness):
            a, b = spot(edge, offset), spot(edge, offset + 1)
            near.setdefault(a, {a}).add(b)
            near.setdefault(b, {b}).add(a)
    spots = [spot(edge, offset * fineness) for edge, offset in homes]

    def driving(at, pending):
        front = {(at, pending)}
        for ticks in itertools.count():
            front = {(a, frozenset(i for i in left if spots[i] != a)) for a, left in front}
            if any(not left and (a == 0 or not closed) for a, left in front):
                return ticks
            front = {(b, left) for a, left in front for b in near[a]}

    @cache
    def before_news(tick, at, awaited, pending):
        step, between = divmod(tick, fineness)
        hazard = 0 if between else chances[step] / sum(chances[step:])
        total = 0.0
        for count in range(len(awaited) + 1):
            chance = hazard**count * (1 - hazard) ** (len(awaited) - count)
            for new in itertools.combinations(awaited, count) if chance else ():
                left = frozenset(i for i in (*pending, *new) if spots[i] != at)
                total += chance * after_news(tick, at, awaited - set(new), left)
        return total

    @cache
    def after_news(tick, at, awaited, pending):
        if not awaited:
            return tick + driving(at, pending)
        return min(before_news(tick + 1, to, awaited, pending) for to in near[at])

    return before_news(0, 0, frozenset(range(len(homes))), frozenset()) / fineness


@cases.both_variants
@pytest.mark.parametrize("seed", range(10))
def test_best_onlines_expected_makespan_is_the_least_there_is(seed, closed):
    rng = np.random.default_rng(seed)
    edges = [(int(rng.integers(v)), v, int(rng.integers(1, 4))) for v in (1, 2)]
    edges += [(*rng.integers(3, size=2).tolist(), int(rng.integers(2, 6)))] * (seed % 3 > 0)
    n, last = (2, 7) if seed % 2 else (3, 4)
    homes = [(e, int(rng.integers(edges[e][2] + 1))) for e in rng.integers(len(edges), size=n)]
    weights = np.append(rng.integers(3, size=last), 1)
    chances = tuple((weights / weights.sum()).tolist())
    space = Graph([(tail, head, length * STEP) for tail, head, length in edges])
    policy = make_policy("best-online", releases=ReleasesOnGrid(Chances(chances), STEP))
    places, expected = [[edge, offset * STEP] for edge, offset in homes], 0.0
    for times in itertools.product(np.flatnonzero(weights), repeat=n):
        result = run(policy, Instance(space, places, np.multiply(times, STEP), closed=closed))
        expected += np.prod(np.take(chances, times)) * result.makespan / STEP
    # Leaving the grid gains nothing.
    for fineness in (1, 2, 3):
        assert expected == pytest.approx(expectimax(edges, homes, chances, closed, fineness))


@pytest.mark.parametrize(
    ("space", "place"),
    [
        (Line(), -0.3),
        (Ring(1), 0.7),
        (Flower([0, 1], None), [2, 0.3]),
        (Tree([[0, 1, 0], [1, 2, 1]]), [1, 0.3]),
    ],
)
def test_best_online_waits_at_a_lone_request(space, place):
    result = run("best-online:horizon=1:grid=0.1", Instance(space, [place], [0.6]))
    assert result.makespan == pytest.approx(0.9)


@pytest.mark.parametrize("kind", [kind for kind in cases.KINDS if kind != "euclidean"])
@cases.both_variants
def test_off_the_grid_best_online_still_ends_every_episode_itself(kind, closed):
    for instance in cases.instances(kind, closed, 6, most=4):
        reach = instance.space.distance(instance.space.origin, instance.predictions)
        result = run(f"best-online:horizon={1 + reach.sum()}", instance)
        assert not result.forced_finish


def test_a_fine_grid_does_not_run_into_the_step_limit():
    report = training.compare(
        "best-online", "OLTSP-Ring-v0", **ON_GRID | {"grid": 0.01, "n_requests": 2}
    )
    assert report.to_dict()["policies"]["best-online"]["is_the_limit"]


@pytest.mark.parametrize(
    ("name", "changes", "doubt"),
    [
        ("best-online", {}, None),
        ("best-online", {"releases": "all-at-once", "horizon": 1}, None),
        ("best-online", {"noise": 0.3}, "predictions are not exact"),
        ("best-online", {"grid": None}, "not generated on a grid"),
        ("best-online", {"releases": "bursts"}, "not known to be independent"),
        ("best-online", {"releases": "poisson"}, "not known to be independent"),
        ("best-online", {"release_noise": 0.1}, "predicted release times"),
        ("best-online", {"step_limit": 1}, "step limit"),
        ("best-online:horizon=2", {}, "other release times"),
    ],
)
def test_a_report_says_whether_best_online_is_optimal(name, changes, doubt):
    report = training.compare("nearest", "OLTSP-Flower-v0", against=name, **ON_GRID | changes)
    summaries = report.to_dict()["policies"]
    assert summaries[name]["is_the_limit"] == (doubt is None)
    assert (doubt or "is the limit here") in str(report)
    gap = summaries["nearest"]["mean_ratio"] - summaries[name]["mean_ratio"]
    assert summaries["nearest"]["difference_to_against"]["mean"] == pytest.approx(gap)


def test_what_best_online_cannot_play_is_refused_at_once():
    with pytest.raises(TooLargeError, match=r"12 requests on 71 cells for 60 steps need 2\.6"):
        training.compare("best-online", "OLTSP-Flower-v0", n_requests=12, grid=0.05)
    with pytest.raises(ValueError, match="plays on graphs"):
        run("best-online:horizon=1", Instance(Euclidean(), [[0, 1]]))
    with pytest.raises(ValueError, match="must know when requests appear"):
        run("best-online", Instance(Line(), [1]))


@pytest.mark.parametrize("name", ["Line", "HalfLine", "Ring", "Star", "Tree", "Flower", "Graph"])
def test_a_grid_rounds_the_same_instances(name):
    fine, coarse = (
        gym.make(f"OLTSP-{name}-v0", noise=0, release_noise=0, grid=grid) for grid in (None, 0.05)
    )
    for env in (fine, coarse):
        env.reset(seed=3)
    before, after = fine.unwrapped.instance, coarse.unwrapped.instance
    assert before.space.distance(before.locations, after.locations).max() <= 0.025
    assert (after.releases >= before.releases).all()
    assert (after.releases < before.releases + 0.05).all()
    assert (after.predictions == after.locations).all()
    assert (after.predicted_releases == after.releases).all()
    noisy = gym.make_vec(f"OLTSP-{name}-v0", 2, noise=0.2, grid=0.05)
    noisy.reset(seed=0)
    one = noisy.unwrapped.instance(1)
    steps = np.append(one.space.distances([*one.predictions, *one.locations]), one.releases) / 0.05
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("Euclidean", {"grid": 0.1}, "is for graphs"),
        ("Flower", {"grid": 0.2}, r"edges\[3\] is 0.5 long"),
        ("Flower", {"grid": 0}, "grid must be above 0"),
        ("Flower", {"grid": 0.1, "eta": 0.1}, "exact eta"),
    ],
)
def test_a_grid_that_does_not_fit_is_refused(name, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(f"OLTSP-{name}-v0", **arguments)
