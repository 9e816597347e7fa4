"""How long a dispatcher takes to answer, beside Replan in the same run."""

import time
from collections.abc import Iterator

import numpy as np

from baselines import Dispatcher
from oltsp_env import Instance, load_test_set

_DAYS = 8


def _answers(name: str, instance: Instance) -> list[float]:
    """The seconds for each release with its answer, and for each answer at an arrival."""
    live, seconds = Dispatcher(name, instance.space, instance.predictions), []
    coming, now = np.argsort(instance.releases).tolist(), 0.0
    while not live.done:
        started = time.perf_counter()
        if coming and instance.releases[coming[0]] <= now:
            request = coming.pop(0)
            live.release(request, instance.locations[request], now)
        target, until = live.advance(now)
        seconds.append(time.perf_counter() - started)
        way = np.inf if target is None else instance.space.distance(live.position, target)
        now = min(now + way, until, *instance.releases[coming[:1]])
    return seconds


def rows() -> Iterator[list[str]]:
    yield ["policy", "median, ms", "99th percentile", "longest", "that percentile to Replan's"]
    first, *instances = load_test_set("OLTSP-Euclidean100-v0").instances[: 1 + _DAYS]
    peer = None
    for name in ("replan", "pretrained", "planner"):
        _answers(name, first)  # warms it
        seconds = np.concatenate([_answers(name, instance) for instance in instances])
        figures = 1e3 * np.percentile(seconds, [50, 99, 100])
        peer = peer or figures[1]
        yield [f"`{name}`", *(f"{one:.1f}" for one in figures), f"{figures[1] / peer:.1f}"]
