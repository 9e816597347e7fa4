"""LA-SWAG and the exact optimum on large instances, and how their time grows."""

import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from baselines import LASwag, make_policy, run
from benchmarks.settings import draw, plane
from oltsp_env import Instance, offline_optimum
from oltsp_env.generators.sources import InstanceStream
from oltsp_env.tasks.arguments import make_source

# (kind, closed): the largest n, and the power of n in the paper's Table 1
SIZES = {
    ("line", True): (1000, 3),
    ("line", False): (100, 4),
    ("ring", True): (1000, 3),
    ("ring", False): (100, 5),
    ("star", True): (100, 3),
    ("star", False): (60, 4),
    ("tree", True): (60, 3),
    ("tree", False): (40, 4),
    ("flower", True): (40, 3),
    ("flower", False): (40, 5),
}
SEEDS = 3


def instances(kind: str, **arguments: Any) -> list[Instance]:
    """Default releases, and the oracle's hardest case: all but one come before the start time."""
    usual = InstanceStream.seeded(make_source(kind, **arguments), 0).instances(SEEDS)
    early = [np.append(instance.releases[1:] / 100, 99.0) for instance in usual]
    return usual + [one.replace(releases=times) for one, times in zip(usual, early, strict=True)]


def slowest(work: Callable[[Instance], Any], kind: str, **arguments: Any) -> float:
    work(instances(kind, **arguments | {"n_requests": 19})[0])  # loads the kernels
    seconds = []
    for instance in instances(kind, **arguments):
        started = time.perf_counter()
        work(instance)
        seconds.append(time.perf_counter() - started)
    return max(seconds)


def play(instance: Instance) -> None:
    run(LASwag(), instance)


def peak_megabytes() -> str:
    # getrusage would report the parent's peak, which a child inherits.
    status = Path("/proc/self/status").read_text()
    return f"{int(status.split('VmHWM:')[1].split()[0]) / 1024:.0f}"


def measure(kind: str, closed: bool, n: int, with_optimum: bool) -> list[str]:
    arguments = {"closed": closed, "n_requests": n}
    whole = slowest(play, kind, **arguments)
    half = slowest(play, kind, **arguments | {"n_requests": n // 2})
    optimum = f"{slowest(offline_optimum, kind, **arguments):.2f}" if with_optimum else "-"
    return [f"{whole:.2f}", optimum, peak_megabytes(), f"{np.log2(whole / half):.1f}"]


def rows() -> Iterator[list[str]]:
    yield ["space", "variant", "n", "LA-SWAG s", "optimum s", "peak MB", "power of n", "paper"]
    cases = [(*key, n, power, True) for key, (n, power) in SIZES.items()]
    for kind, closed, n, power, with_optimum in [*cases, ("flower", True, 200, 3, False)]:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            figures = fresh.submit(measure, kind, closed, n, with_optimum).result()
        yield [kind, "closed" if closed else "open", str(n), *figures, str(power)]


def growth_rows() -> Iterator[list[str]]:
    yield ["space", "variant", "n", "from", "to", "LA-SWAG's time, for each one more", "paper"]
    for kind, field, n, few, many, paper in [
        ("star", "rays", 60, 6, 11, 2),
        ("flower", "petals", 30, 3, 5, 6),
    ]:
        for closed in (True, False):
            low, high = (
                slowest(play, kind, closed=closed, n_requests=n, **{field: [1.0] * count})
                for count in (few, many)
            )
            factor = f"× {(high / low) ** (1 / (many - few)):.1f}"
            variant = "closed" if closed else "open"
            yield [kind, variant, str(n), f"{few} {field}", str(many), factor, f"× {paper}"]


def episode_rows() -> Iterator[list[str]]:
    """Time an episode of each policy. They take turns, so that a slow spell hits them alike."""
    yield ["policy", "seconds", "to the planner"]
    warnings.simplefilter("ignore")
    names = ["planner", "replan", "la-swag", "pretrained", "pretrained-v1", "shield:pretrained"]
    policies, seconds = [make_policy(name, releases=plane(100).releases) for name in names], []
    for instance in draw(plane(100), 11):
        for policy in policies:
            started = time.process_time()
            run(policy, instance)
            seconds.append(time.process_time() - started)
    means = np.reshape(seconds, (-1, len(names)))[1:].mean(axis=0)  # The first loads the kernels.
    for name, mean in zip(names, means, strict=True):
        yield [f"`{name}`", f"{mean:.2f}", f"{mean / means[0]:.2f}"]
