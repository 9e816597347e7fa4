"""The planner and the agent at real sizes, paired against Replan."""

import time
import warnings
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from baselines import make_policy, run
from benchmarks.settings import DATA, SEED, draw, plane, streets_50
from oltsp_env import Instance, load_instance
from oltsp_env.generators.releases import ReleaseProcess
from oltsp_env.offline.solver import Effort, solve
from oltsp_env.offline.trip import Trip
from training.evaluation.comparing.summaries import with_margin
from training.evaluation.playing.outcomes import mean_and_interval
from training.evaluation.playing.workers import Workers

# Differences need only a shared denominator, so the search is short and nothing is proven.
_ROUNDS_A_REQUEST = 60
_UNTOLD = "planner, told no process"


def _ratios(
    instance: Instance, names: Sequence[str], releases: ReleaseProcess | None
) -> np.ndarray:
    """[ratio to the best known route or seconds, policy]."""
    makespans, seconds = [], []
    with warnings.catch_warnings(action="ignore"):
        for name in names:
            policy = (
                make_policy("planner") if name == _UNTOLD else make_policy(name, SEED, releases)
            )
            started = time.process_time()
            makespans.append(run(policy, instance).makespan)
            seconds.append(time.process_time() - started)
    best = min(solve(Trip.of(instance), Effort(_ROUNDS_A_REQUEST * instance.n)).finish, *makespans)
    return np.array([np.divide(makespans, best), seconds])


def _row(instances: list[Instance], names: list[str], releases: ReleaseProcess | None) -> list[str]:
    jobs = [partial(_ratios, instance, ["replan", *names], releases) for instance in instances]
    (replan, *others), seconds = np.transpose(Workers().map("Playing", jobs), (1, 2, 0))
    cells = [str(len(instances)), f"{replan.mean():.3f}"]
    for ratios in others:
        cells.append(with_margin(*mean_and_interval(ratios - replan)))
    return [*cells, f"{np.median(seconds[1]):.2f}"]


def planner_rows() -> Iterator[list[str]]:
    names = ["planner", _UNTOLD]
    yield ["setting", "instances", "Replan", *names, "its seconds"]
    for label, source, count in [
        ("streets 50", streets_50(), 40),
        ("plane 50, random predictions", plane(50, predictor="random"), 40),
    ]:
        yield [label, *_row(draw(source, count), names, source.releases)]


def agent_rows() -> Iterator[list[str]]:
    names = ["pretrained", "pretrained-v1"]
    yield ["setting", "instances", "Replan", *names, "its seconds"]
    for label, source, count in [
        ("plane 200", plane(200), 20),
        ("plane 1,000", plane(1000), 3),
        ("streets 50", streets_50(), 40),
        ("plane 50, random predictions", plane(50, predictor="random"), 60),
    ]:
        yield [label, *_row(draw(source, count), names, None)]
    for path in sorted(DATA.glob("solomon/[CR]*.txt")):
        yield [path.stem, *_row([load_instance(path)], names, None)]
